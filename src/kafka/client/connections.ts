import { type Address, type BrokerConnection, formatAddress, type KafkaClient } from './client.js';
import { closedError } from './connect-errors.js';

interface Slot {
  readonly opening: Promise<BrokerConnection>;
  readonly closer: AbortController;
  isBroken: () => boolean;
}

/**
 * At most one connection to each broker, opened on demand. A broker answers a connection's requests one at a time, so
 * work that may wait there (a poll, a join, a topic's writes) has a set of its own.
 */
export class Connections {
  readonly #client: KafkaClient;
  readonly #slots = new Map<string, Slot>();
  readonly #owner: AbortSignal;
  #isClosed: boolean;

  constructor(client: KafkaClient, owner: AbortSignal) {
    this.#client = client;
    this.#owner = owner;
    this.#isClosed = owner.aborted;
    owner.addEventListener('abort', this.close);
  }

  to(address: Address): Promise<BrokerConnection> {
    if (this.#isClosed) return Promise.reject(closedError());
    const key = formatAddress(address);
    const known = this.#slots.get(key);
    if (known && !known.isBroken()) return known.opening;
    const closer = new AbortController();
    const slot: Slot = { opening: this.#client.connect(address, closer.signal), closer, isBroken: () => false };
    slot.opening.then(
      (connection) => {
        slot.isBroken = () => !connection.isOpen;
      },
      () => {
        slot.isBroken = () => true;
      },
    );
    this.#slots.set(key, slot);
    return slot.opening;
  }

  /** Like `interrupt`, for one broker. */
  drop(address: Address): void {
    this.#slots.get(formatAddress(address))?.closer.abort();
    this.#slots.delete(formatAddress(address));
  }

  /** Fails the requests under way. The next ones connect anew. */
  interrupt(): void {
    for (const { closer } of this.#slots.values()) closer.abort();
    this.#slots.clear();
  }

  readonly close = (): void => {
    this.#owner.removeEventListener('abort', this.close);
    this.#isClosed = true;
    this.interrupt();
  };
}
