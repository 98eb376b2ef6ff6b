import { UnavailableError } from '../model/errors.js';
import { transact } from './dispatch/transact.js';
import type { Unit } from './dispatch/unit.js';
import type { Engine } from './engine.js';
import { backoffMs, sleep } from './loop.js';
import { isLostRace } from './races.js';

// Below Postgres's second before it looks for a deadlock, so that this side gives way and a handler never has to.
const LOCK_MS = 200;
const MAX_LOCK_MS = 800;
const REMIND_EVERY = 10;

/** One transaction of Millrace's own background work, which waits only briefly for a lock. */
export function inBackground<Result>(
  engine: Engine,
  work: (unit: Unit) => Promise<Result>,
  lockMs = LOCK_MS,
): Promise<Result> {
  const limits = { lockMs, statementMs: 0, slowIsConflict: false };
  const run = async (_: unknown, unit: Unit): Promise<Result> => {
    await unit.scope.use(async (transaction) => transaction.beginStep(limits));
    return work(unit);
  };
  return transact(engine, { type: 'millrace.upkeep', id: engine.newId(), maxConflicts: 1, run }) as Promise<Result>;
}

/** The same, but again after every conflict and outage, until `signal` aborts. `work` is told how many there were. */
export async function persevere<Result>(
  engine: Engine,
  signal: AbortSignal,
  work: (unit: Unit, setbacks: number) => Promise<Result>,
): Promise<Result> {
  for (let setbacks = 0; ; setbacks++) {
    signal.throwIfAborted();
    try {
      const lockMs = Math.min(LOCK_MS * (setbacks + 1), MAX_LOCK_MS);
      return await inBackground(engine, (unit) => work(unit, setbacks), lockMs);
    } catch (error) {
      const isRace = isLostRace(error);
      if (!isRace && !(error instanceof UnavailableError)) throw error;
      if (setbacks % REMIND_EVERY === (isRace ? 5 : 0))
        engine.log.warn({ code: error.code }, `Waiting: ${error.message}`);
      await sleep(engine.clock, engine.random() * backoffMs(setbacks), signal);
    }
  }
}
