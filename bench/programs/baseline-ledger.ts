// The ledger as a careful engineer writes it on kafkajs and pg: an inbox, the balance and an outbox, in one transaction
// for each message, with prepared statements, on all twelve partitions at once.
import { decode, ENTRY, type Entry, encoderFor, POSTED } from '../schemas.js';
import { kafka, name, openOutbox, pool } from './baseline-outbox.js';

const MARK = { name: 'mark', text: 'insert into inbox (id) values ($1) on conflict do nothing' };
const POST = {
  name: 'post',
  text: `insert into balances as b (ledger, account, balance) values ($1, $2, $3)
    on conflict (ledger, account) do update set balance = b.balance + excluded.balance returning balance`,
};

await pool.query(`create table inbox (id uuid primary key, seen_at timestamptz not null default now());
  create table balances (ledger text, account text, balance bigint not null, primary key (ledger, account))`);
const outbox = await openOutbox('outbox', `${name}.posted`, 'ledger.Posted');
const encode = await encoderFor(String(process.env.SCHEMA_REGISTRY_URL), `${name}.posted`, POSTED);

const consumer = kafka.consumer({ groupId: name });
await consumer.connect();
await consumer.subscribe({ topic: `${name}.entries`, fromBeginning: true });
await consumer.run({
  partitionsConsumedConcurrently: 12,
  async eachMessage({ message }) {
    const { account, seq, amount, memo } = decode<Entry>(ENTRY, message.value);
    const db = await pool.connect();
    try {
      await db.query('begin');
      if ((await db.query({ ...MARK, values: [String(message.headers?.ce_id)] })).rowCount === 1) {
        const { rows } = await db.query({ ...POST, values: [name, account, amount] });
        await outbox.add(db, account, encode({ account, seq, balance: Number(rows[0].balance), memo }));
      }
      await db.query('commit');
    } catch (error) {
      await db.query('rollback');
      throw error;
    } finally {
      db.release();
    }
    outbox.wake();
  },
});
