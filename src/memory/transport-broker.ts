import type { ReceivedRecord } from '../runtime/ports/record.js';
import type { Transport, TransportContext } from '../runtime/ports/transport.js';
import { MemoryTransport } from './transport.js';
import { BrokerState } from './transport-state.js';

interface BrokerRecord extends ReceivedRecord {
  readonly partition: number;
}

const EVERYTHING = { partitionRecords: Infinity, partitionBytes: Infinity };

/** Topics and groups in this process's memory, for any number of services. It keeps records until they are deleted. */
export class MemoryBroker {
  readonly #state = new BrokerState();

  /** @internal Used by `memory` channels. */
  connect(context: TransportContext): Transport {
    return new MemoryTransport(this.#state, context);
  }

  /** @internal */
  topics(): string[] {
    return [...this.#state.topics.keys()];
  }

  /** @internal Copies of a topic's records, by partition and then by offset. None if there is no such topic. */
  records(topic: string): BrokerRecord[] {
    return (this.#state.topics.get(topic) ?? []).flatMap((log, partition) =>
      log.read(undefined, EVERYTHING).records.map((record) => ({ ...record, partition })),
    );
  }

  /** @internal The offset below which a group is done with a partition. */
  acknowledged(group: string, topic: string, partition: number): number | undefined {
    return this.#state.topics.get(topic)?.[partition]?.acknowledged.get(group);
  }

  /** @internal Removes the records below `offset`, read or not, as Kafka's retention would. */
  deleteRecords(topic: string, partition: number, offset: number): void {
    this.#state.topics.get(topic)?.[partition]?.removeBelow(offset);
    this.#state.appended(topic);
  }

  /** @internal Removes a topic with its records and acknowledgements. */
  deleteTopic(topic: string): void {
    this.#state.topics.delete(topic);
    this.#state.topicsChanged();
    this.#state.appended(topic);
  }
}
