// A process that publishes ledger entries in transactions of its own, and writes each to `published` in the same one.
import { setTimeout as sleep } from 'node:timers/promises';
import { defineApp, event } from 'millrace';
import { avro } from 'millrace/avro';
import { kafka } from 'millrace/kafka';
import pg from 'pg';
import { Random } from './random.js';

export interface Draft {
  readonly account: string;
  readonly amount: number;
  readonly failures: number;
  readonly memo: string;
}

export type Order = 'go' | Draft;
export type News = 'ready' | 'rollbacks' | 'broken publishes';

const ACCOUNTS = 400;
const LANES = 2;
const PAUSE_MS = 100;

const { LEDGER_NAME: name = '', PUBLISHER: self, SEED, SCHEMA_VERSION, DATABASE_URL } = process.env;

const Entry = event(
  avro({
    type: 'record',
    name: 'Entry',
    namespace: 'ledger',
    fields: [
      { name: 'account', type: 'string' },
      { name: 'seq', type: 'int' },
      { name: 'amount', type: 'long' },
      { name: 'failures', type: 'int', default: 0 },
      { name: 'memo', type: 'string', default: '' },
      // Another default makes another schema, which the workers can read only by asking the registry.
      { name: 'version', type: 'int', default: Number(SCHEMA_VERSION) },
    ],
  }),
  { key: 'account' },
);

const service = await defineApp({
  name,
  handlers: [],
  channels: { entries: kafka(`${name}.entries`, { carries: [Entry] }) },
  migrations: new URL('../../../examples/ledger/migrations', import.meta.url),
}).start({ workers: false, relay: false });

const pool = new pg.Pool({ connectionString: DATABASE_URL, max: LANES });
// A lost connection also fails its next query, which is where it is dealt with.
pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));

function tell(news: News): void {
  process.send?.(news);
}

async function transact(drafts: readonly Draft[], end: 'commit' | 'rollback'): Promise<void> {
  const db = await pool.connect();
  try {
    await db.query('begin');
    // Publishers share accounts. The lock on an account's counter orders them, and sorting avoids deadlocks.
    for (const { account, amount, failures, memo } of drafts.toSorted((a, b) => a.account.localeCompare(b.account))) {
      const { rows } = await db.query<{ seq: number }>(
        `with drawn as (
           insert into counters values ($1, 1) on conflict (account) do update set seq = counters.seq + 1 returning seq
         ) insert into published select $1, seq, $2, $3, $4 from drawn returning seq`,
        [account, amount, failures, memo],
      );
      const seq = Number(rows[0]?.seq);
      await service.publish(Entry, { account, seq, amount: BigInt(amount), failures, memo }, { db });
    }
    await db.query(end);
    db.release();
  } catch (error) {
    db.release(true);
    throw error;
  }
}

function draw(random: Random, memo: string): Draft {
  const luck = random.fraction();
  return {
    account: `konto-é-${random.between(1, ACCOUNTS)}`,
    amount: random.between(-1e9, 1e9),
    failures: luck < 0.01 ? random.between(2, 5) : luck < 0.06 ? 1 : 0,
    memo,
  };
}

let isStopping = false;

async function publishOn(lane: number): Promise<void> {
  const random = new Random(`${SEED} ${self} ${lane}`);
  for (let round = 0, count = 0; !isStopping; round++) {
    const drafts = Array.from({ length: random.between(1, 12) }, () => draw(random, `${self}/${lane}/${count++}`));
    // However short a run is, it has a dead letter and a rollback.
    if (round === 0) drafts.push({ ...draw(random, `${self}/${lane}/doomed`), failures: 4 });
    const end = round === 1 || (round > 1 && random.fraction() < 0.15) ? 'rollback' : 'commit';
    try {
      await transact(drafts, end);
      if (end === 'rollback') tell('rollbacks');
    } catch (error) {
      console.error(String(error));
      tell('broken publishes');
    }
    await sleep(PAUSE_MS);
  }
}

const work: Promise<void>[] = [];
process.on('message', (order: Order) => {
  if (order === 'go') work.push(...Array.from({ length: LANES }, (_, lane) => publishOn(lane)));
  else work.push(transact([order], 'commit'));
});
process.channel?.ref();
process.on('SIGTERM', async () => {
  isStopping = true;
  await Promise.all(work);
  await Promise.all([service.stop(), pool.end()]);
  process.exit(0);
});

// Registers the schema with no trace in Kafka. It can meet an outage like any other transaction.
for (;;) {
  try {
    await transact([{ account: self as string, amount: 1, failures: 0, memo: `${self}/first` }], 'rollback');
    break;
  } catch (error) {
    console.error(String(error));
    await sleep(PAUSE_MS);
  }
}
tell('ready');
