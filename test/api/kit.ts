import { type AppOptions, defineApp, event, type Handlers, on, type Service } from 'millrace';
import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { z } from 'zod';
import { loggerInto, Rig } from '../support/rig.js';
import { eventually, freshDatabase } from '../support/services.js';

export const Noted = event('noted', z.object({ text: z.string() }));

/** An app with no database, channel or setting. */
export async function startBare(handlers: Handlers, app: Partial<AppOptions> = {}): Promise<Service> {
  const service = await defineApp({ name: 'bare', handlers, ...app }).start({ env: {}, logger: loggerInto([]) });
  onTestFinished(() => service.stop());
  return service;
}

/** Matches an error by its code and a part of its message. */
export function refusal(code: string, text = ''): object {
  return { code, message: expect.stringContaining(text) };
}

let database: Promise<string> | undefined;

/** The tests of one file share a database, as making one takes longer than most of them. Each has its own schema. */
export async function postgresRig(): Promise<Rig> {
  const rig = new Rig();
  database ??= freshDatabase();
  rig.env.DATABASE_URL = await database;
  return rig;
}

export interface Notebook {
  readonly rig: Rig;
  readonly service: Service;
  /** The texts in the table `notes`. */
  rows(): Promise<string[]>;
  /** The texts of all `Noted` events that were committed. */
  delivered(): Promise<string[]>;
  connect(): Promise<pg.Client>;
}

const COUNT_RECORDS = `select sum(end_offset)::int as records
  from millrace.channel_partitions join millrace.channel_topics t on t.id = topic_id where t.name = $1`;

export const INSERT = 'insert into notes (text) values ($1)';

/** A service on Postgres with an empty table `notes` and an asynchronous subscriber of `Noted`. */
export async function notebook(handlers: Handlers = []): Promise<Notebook> {
  const rig = await postgresRig();
  await rig.sql('create table if not exists notes (text text primary key); delete from notes');
  const seen: string[] = [];
  const reader = on(Noted, { id: 'reader', channel: 'main' }, ({ text }) => void seen.push(text));
  const service = await rig.start({ handlers: [reader, handlers] }, { workers: false });
  return {
    rig,
    service,
    rows: async () => (await rig.sql('select text from notes order by text')).map(({ text }) => text),
    async delivered() {
      await eventually(async () => (await rig.sql(`select from ${rig.table('outbox')} limit 1`)).length === 0);
      const [{ records }] = await rig.sql(COUNT_RECORDS, [rig.topic()]);
      service.runWorker('main');
      await eventually(() => seen.length === records);
      return seen;
    },
    async connect() {
      const client = new pg.Client(rig.env.DATABASE_URL);
      await client.connect();
      onTestFinished(() => client.end());
      return client;
    },
  };
}
