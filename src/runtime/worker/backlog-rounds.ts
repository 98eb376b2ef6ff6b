import type { Engine } from '../engine.js';
import { readBacklog } from './backlog-reader.js';
import { hogsAmong } from './hogs.js';
import type { Holdings } from './holdings.js';
import { isTakenIn } from './intake.js';
import type { Router } from './router.js';

const POLL_MS = 1_000;
const AFTER_SPILL_MS = 100;
const DRAINING_GAP_MS = 2;
const TRICKLING_GAP_MS = 25;
const DRAINING_ROWS = 100;
/** How long a worker that has got a partition may sort its backlog by priority before it starts on any. */
const SORTING_MS = 5_000;

/** Paces a worker's reading of waiting rows. Spilling makes rows, so it takes turns with reading them. */
export class BacklogRounds {
  /** The pause between two reads: short while long queues drain, and longer while they trickle in. */
  gapMs = TRICKLING_GAP_MS;
  readonly #engine: Engine;
  readonly #holdings: Holdings;
  readonly #router: Pick<Router, 'jobForRow'>;
  #sortsUntil = 0;

  constructor(engine: Engine, holdings: Holdings, router: Pick<Router, 'jobForRow'>) {
    this.#engine = engine;
    this.#holdings = holdings;
    this.#router = router;
  }

  partitionOpened(): void {
    if (this.#holdings.channel.declaration.options.priorities) this.#sortsUntil = this.#engine.clock.now() + SORTING_MS;
  }

  /** Returns the wait until the next. */
  async round(): Promise<number> {
    const [{ clock }, holdings] = [this.#engine, this.#holdings];
    const { channel, intakes } = holdings;
    if (this.#sortsUntil > clock.now() && !(await isTakenIn([...intakes]))) return TRICKLING_GAP_MS;
    this.#sortsUntil = 0;
    const workers = channel.handlers.map((handler) => holdings.workerOf(handler));
    const hogs = hogsAmong(workers, intakes, clock.now());
    for (const worker of hogs) await worker.spill();
    const found = await readBacklog(this.#engine, this.#router, holdings.partitions, holdings.workers);
    const isDraining = found >= DRAINING_ROWS || channel.declaration.options.priorities;
    if (found > 0) this.gapMs = isDraining ? DRAINING_GAP_MS : TRICKLING_GAP_MS;
    return hogs.length > 0 ? AFTER_SPILL_MS : found > 0 ? this.gapMs : POLL_MS;
  }
}
