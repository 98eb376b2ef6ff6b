import type { AsyncHandler } from '../../model/async-handler.js';
import type { WiredChannel } from '../../model/wiring.js';
import type { Engine } from '../engine.js';
import type { Channel } from '../ports/transport.js';
import type { CrashJournal } from './crash-journal.js';
import type { HandlerWorker } from './handler-worker.js';
import type { Intake } from './intake.js';
import type { OwnedPartition } from './owned-partition.js';
import { RETRY_GRACE_MS } from './settlement.js';

export interface HoldingsOwner {
  readonly journal: CrashJournal;
  newWorker(handler: AsyncHandler): HandlerWorker;
  opened(): void;
}

/** What a channel's worker has at the moment: the partitions that it reads and owns, and its handlers' workers. */
export class Holdings {
  readonly channel: WiredChannel<Channel>;
  readonly intakes = new Set<Intake>();
  /** Rises whenever anything happens, to tell a quiet moment from two of them. */
  activity = 0;
  readonly #engine: Engine;
  readonly #owner: HoldingsOwner;
  readonly #partitions = new Set<OwnedPartition>();
  readonly #workers = new Map<string, HandlerWorker>();

  constructor(engine: Engine, channel: WiredChannel<Channel>, owner: HoldingsOwner) {
    this.#engine = engine;
    this.channel = channel;
    this.#owner = owner;
  }

  get partitions(): OwnedPartition[] {
    return [...this.#partitions];
  }

  get workers(): HandlerWorker[] {
    return [...this.#workers.values()];
  }

  open(partition: OwnedPartition): void {
    this.#partitions.add(partition);
    this.#owner.journal.opened(partition);
    this.#owner.opened();
  }

  close(partition: OwnedPartition): void {
    partition.revoked = true;
    if (this.#partitions.delete(partition)) this.#owner.journal.giveBack(partition);
    for (const worker of this.#workers.values()) worker.revoke(partition);
  }

  workerOf(handler: AsyncHandler): HandlerWorker {
    let worker = this.#workers.get(handler.id);
    if (!worker) {
      worker = this.#owner.newWorker(handler);
      this.#workers.set(handler.id, worker);
    }
    return worker;
  }

  wakeWorkers(): void {
    this.activity++;
    for (const worker of this.#workers.values()) worker.wake();
  }

  /** The handlers that have rows waiting in these partitions. */
  pendingHandlers(): Promise<string[]> {
    // Every retry counts, but not a message that is delayed for longer than any retry waits.
    const withinMs = Math.max(0, ...this.channel.handlers.flatMap(({ policy }) => policy.delaysMs)) + RETRY_GRACE_MS;
    return this.#engine.store.backlog.pendingHandlers(
      this.partitions.map(({ claim }) => claim.id),
      withinMs,
    );
  }
}
