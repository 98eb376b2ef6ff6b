import { setTimeout as sleep } from 'node:timers/promises';
import type { Child } from '../rig/child.js';
import type { Ledger } from '../rig/ledger.js';
import type { Fault } from './fault.js';

// Longer than a handler may take, and than Postgres lets its transaction idle.
const LONG_FREEZE_MS = 38_000;

function seeGone(ledger: Ledger, { name }: Child): Promise<unknown> {
  return ledger.until(`${name} is out of the group`, async () => (await ledger.members())?.includes(name) === false);
}

export const killWorker: Fault = async (ledger, random) => {
  await random.pick(ledger.workers).end('SIGKILL');
  ledger.count('workers killed');
  await ledger.addWorker();
};

/** Spares one that writes a new schema, which belongs to another fault. */
export const killPublisher: Fault = async (ledger, random) => {
  await random.pick(ledger.publishers.filter(({ name }) => name.startsWith('publisher'))).end('SIGKILL');
  ledger.count('publishers killed');
  (await ledger.addPublisher()).process.send('go');
};

export const joinAndLeave: Fault = async (ledger, random) => {
  await ledger.addWorker();
  ledger.count('workers joined');
  await ledger.seeProgress();
  const leaver = random.pick(ledger.workers);
  await leaver.end('SIGTERM');
  await seeGone(ledger, leaver);
  ledger.count('workers left');
};

/** Returns once other workers have its partitions and its shards of the outbox. */
export async function freeze(ledger: Ledger, worker: Child): Promise<void> {
  const { schema } = ledger;
  worker.process.kill('SIGSTOP');
  const [leases] = await ledger.until('the leases are read', () =>
    ledger.query(`select max(expires_at)::text as last from ${schema}.relays`),
  );
  await seeGone(ledger, worker);
  await ledger.until(`the lease of ${worker.name} has run out`, async () => {
    const [row] = await ledger.query('select now() > $1 as over', [leases?.last]);
    return row?.over;
  });
  await ledger.until(`the shards of ${worker.name} are taken over`, async () => {
    const [row] = await ledger.query(`select bool_and(coalesce(expires_at > now(), false)) as held
      from ${schema}.outbox_shards left join ${schema}.relays on id = relay_id`);
    return row?.held;
  });
  ledger.count('workers frozen past session and lease');
}

export async function thaw(ledger: Ledger, { name, process }: Child): Promise<void> {
  process.kill('SIGCONT');
  await ledger.until(`${name} is back`, async () => (await ledger.members())?.includes(name));
}

export const freezeWorker: Fault = async (ledger, random) => {
  const worker = random.pick(ledger.workers);
  await freeze(ledger, worker);
  await sleep(random.between(0, 2_000));
  await thaw(ledger, worker);
};

export const freezeWorkerForLong: Fault = async (ledger, random) => {
  const worker = random.pick(ledger.workers);
  await Promise.all([freeze(ledger, worker), sleep(LONG_FREEZE_MS)]);
  await thaw(ledger, worker);
};
