import { setTimeout as delay } from 'node:timers/promises';
import { type Lab, Trial } from '../trial.js';
import { entries } from '../workload.js';
import type { Figures } from './consuming.js';

const SETTLE_SECONDS = 12;
const IDLE_SECONDS = 30;

/** Each of Millrace's own queries is one round trip and one transaction, which is what Postgres counts. */
export function idle(lab: Lab): Promise<Figures> {
  return Trial.run(lab, async (trial) => {
    await trial.write(entries(100));
    const worker = trial.startLedger('sql');
    await trial.until(100, () => trial.sizeOf('posted'));
    await delay(SETTLE_SECONDS * 1_000);
    const look = async (): Promise<[number, number]> => {
      const [row] = await trial.sql(
        'select xact_commit + xact_rollback as count from pg_stat_database where datname = current_database()',
      );
      return [worker.cpuSeconds, Number(row?.count)];
    };
    const before = await look();
    await delay(IDLE_SECONDS * 1_000);
    const after = await look();
    return {
      cpuPercent: (100 * (after[0] - before[0])) / IDLE_SECONDS,
      queriesPerSecond: (after[1] - before[1]) / IDLE_SECONDS,
    };
  });
}
