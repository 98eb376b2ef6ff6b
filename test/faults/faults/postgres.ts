import { setTimeout as sleep } from 'node:timers/promises';
import type { Ledger } from '../rig/ledger.js';
import { type Fault, required } from './fault.js';

const CLIENTS = `pg_stat_activity
  where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()`;
const CUTS = { workers: 15, publishers: 3 };

/** Postgres replaces this process at a restart and after a crash, and at no other time. */
async function checkpointer(ledger: Ledger): Promise<number | undefined> {
  return (await ledger.query(`select pid from pg_stat_activity where backend_type = 'checkpointer'`))[0]?.pid;
}

async function seeRestart(ledger: Ledger, cause: (checkpointer: number) => unknown): Promise<void> {
  const before = await ledger.until('Postgres answers', () => checkpointer(ledger));
  await cause(before);
  await ledger.until('Postgres has started anew', async () => ((await checkpointer(ledger)) ?? before) !== before);
}

export const restartPostgres: Fault = async (ledger, random) => {
  await seeRestart(ledger, async () => {
    await ledger.servers.postgres.halt();
    // At times longer than all of a message's retries together.
    await sleep(random.between(500, 6_000));
    await ledger.servers.postgres.restart();
  });
  ledger.count('Postgres restarts');
};

/** When one of its processes is killed, Postgres ends all the others and recovers from its log. */
export const crashPostgres: Fault = async (ledger) => {
  await seeRestart(ledger, (pid) => process.kill(pid, 'SIGKILL'));
  ledger.count('Postgres crashes');
};

export const terminateBackends: Fault = async (ledger) => {
  let busy = 0;
  await ledger.until('backends of workers were terminated inside transactions', async () => {
    const ended = await ledger.query(`select pg_terminate_backend(pid) as ended,
      xact_start is not null and application_name like 'millrace%' as busy from ${CLIENTS}`);
    ledger.count('backends terminated', ended.filter((row) => row.ended).length);
    busy += ended.filter((row) => row.ended && row.busy).length;
    return busy > 0;
  });
  ledger.count('of them in a transaction', busy);
};

/** The client cannot tell that its transaction was committed. */
export const cutAfterCommit: Fault = async (ledger, random) => {
  const proxy = required(ledger.proxies, 'the proxies').postgres;
  const left = { ...CUTS };
  const chance = 0.1 + 0.3 * random.fraction();
  proxy.cutsAfter = ({ byPublisher, hasInserted }) => {
    // Polls commit too, and far more often than the transactions that matter most.
    if (random.fraction() >= (hasInserted ? chance : chance / 10)) return false;
    const client = byPublisher ? 'publishers' : 'workers';
    if (hasInserted) left[client]--;
    ledger.count(`cuts after COMMIT of ${client}`);
    return true;
  };
  await ledger.until('commits that wrote were cut', () => left.workers <= 0 && left.publishers <= 0);
  proxy.cutsAfter = undefined;
};
