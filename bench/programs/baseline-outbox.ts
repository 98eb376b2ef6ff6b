import { randomUUID } from 'node:crypto';
import { Kafka, logLevel, Partitioners } from 'kafkajs';
import pg from 'pg';
import { cloudEventHeaders } from '../schemas.js';

const RELAY_ROWS = 1_000;
const POLL_MS = 500;

export const name = String(process.env.LEDGER_NAME);
export const kafka = new Kafka({ brokers: String(process.env.KAFKA_BROKERS).split(','), logLevel: logLevel.NOTHING });
/** One for each partition, and one for the relay. */
export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 13 });

export interface Outbox {
  add(db: pg.Pool | pg.PoolClient, key: string, value: Buffer): Promise<unknown>;
  /** Call after a commit. */
  wake(): void;
}

/** An outbox as one writes it by hand: a row for each message, and a relay that is woken after each commit. */
export async function openOutbox(table: string, topic: string, type: string): Promise<Outbox> {
  await pool.query(
    `create table ${table} (id bigserial primary key, key text not null, value bytea not null, headers json not null)`,
  );
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  const [db] = await Promise.all([pool.connect(), producer.connect()]);
  let isWanted = false;
  let resume = (): void => {};
  const wake = (): void => {
    isWanted = true;
    resume();
  };
  setInterval(wake, POLL_MS);

  async function relay(): Promise<never> {
    for (;;) {
      isWanted = false;
      // Not prepared: a plan that was made for the empty table would scan it.
      const { rows } = await db.query(`select * from ${table} order by id limit ${RELAY_ROWS}`);
      if (rows.length > 0) {
        await producer.send({ topic, acks: -1, messages: rows });
        await db.query(`delete from ${table} where id = any($1)`, [rows.map(({ id }) => id)]);
      }
      if (rows.length === RELAY_ROWS || isWanted) continue;
      await new Promise<void>((resolve) => {
        resume = resolve;
      });
    }
  }
  void relay();

  const text = `insert into ${table} (key, value, headers) values ($1, $2, $3)`;
  return {
    wake,
    add: (client, key, value) =>
      client.query({ name: table, text, values: [key, value, cloudEventHeaders(randomUUID(), type, name)] }),
  };
}
