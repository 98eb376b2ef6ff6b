import type pg from 'pg';
import type { Environment } from '../model/environment.js';
import type { FoundKeys, KeyStore, WrappedKey } from '../runtime/ports/key-store.js';
import { unavailable } from './errors.js';
import { type MigrationSet, migrate, readPending, verifyMigrated } from './migrator.js';
import { Database } from './pool.js';
import { type DatabaseOptions, type DatabaseSettings, databaseSettings } from './settings.js';

const CREATE_KEYS = `
  create table millrace.subject_keys (
    id text collate "C" primary key,
    subject text collate "C" not null,
    master text collate "C",
    wrapped bytea,
    forgotten_at timestamptz
  );
  create unique index on millrace.subject_keys (subject) where forgotten_at is null;
  create index on millrace.subject_keys (subject);
  create index on millrace.subject_keys (master, id);
  create table millrace.subject_key_era (era uuid not null);
  insert into millrace.subject_key_era values (gen_random_uuid());`;

const MIGRATIONS: MigrationSet = {
  schema: 'millrace',
  table: 'key_migrations',
  owner: "Millrace's key store",
  migrations: [{ version: 1, name: 'create_keys', sql: CREATE_KEYS }],
};

const PAGE = 500;
const GIVEN = 'unnest($1::text[], $2::text[], $3::text[], $4::bytea[]) as given (id, subject, master, wrapped)';

function columnsOf(keys: readonly WrappedKey[]): unknown[] {
  return (['id', 'subject', 'master', 'wrapped'] as const).map((column) => keys.map((key) => key[column]));
}

/** The database that `KEY_DATABASE_URL` names, or else the service's own. */
export function keyDatabaseSettings(env: Environment, own: DatabaseOptions | string | undefined): DatabaseSettings {
  if (env.KEY_DATABASE_URL?.trim()) return databaseSettings(env, {}, 'KEY_DATABASE');
  return databaseSettings(env, typeof own === 'string' ? { url: own } : own);
}

/** It has connections of its own: a key outlives the transaction that first needed it, and must not wait for one. */
export class PostgresKeyStore implements KeyStore {
  /** Not a setting: whoever forgets must know how long every other process may cache. */
  readonly leaseMs = 2_000;
  readonly #database: Database;

  constructor(settings: DatabaseSettings) {
    this.#database = new Database(settings, { size: 2, applicationName: 'millrace keys' });
  }

  /** Without `mayMigrate`, missing tables are an error. Returns what this call applied. */
  async prepare(mayMigrate: boolean): Promise<{ owner: string; version: number }[]> {
    await this.#database.check();
    if (!mayMigrate) return verifyMigrated(this.#database, MIGRATIONS).then(() => []);
    return (await migrate(this.#database, MIGRATIONS)).map((version) => ({ owner: MIGRATIONS.owner, version }));
  }

  async exists(): Promise<boolean> {
    await this.#database.check();
    return (await readPending(this.#database, MIGRATIONS)).length === 0;
  }

  async read(ids: readonly string[], subjects: readonly string[]): Promise<FoundKeys> {
    type Row = Omit<WrappedKey, 'id'> & { era: string; id: string | null; age: number | null };
    const rows = await this.#rows<Row>(
      `select era, id, subject, master, wrapped, ceil(1000 * extract(epoch from clock_timestamp() - forgotten_at))::float8 as age
       from millrace.subject_key_era left join millrace.subject_keys on id = any($1::text[]) or subject = any($2::text[])`,
      [ids, subjects],
    );
    const keys = rows.flatMap(({ id, subject, master, wrapped, age }): FoundKeys['keys'] => {
      if (id === null) return [];
      return [age === null ? { id, subject, master, wrapped } : { id, subject, ageMs: Number(age) }];
    });
    return { era: (rows[0] as Row).era, keys };
  }

  async add(keys: readonly WrappedKey[]): Promise<void> {
    // In order, so that two processes which add the same subjects cannot deadlock.
    await this.#rows(
      `insert into millrace.subject_keys (id, subject, master, wrapped)
       select * from ${GIVEN} order by subject on conflict do nothing`,
      columnsOf(keys),
    );
  }

  async destroy(subject: string): Promise<boolean> {
    const rows = await this.#rows(
      `with destroyed as (
         update millrace.subject_keys set master = null, wrapped = null, forgotten_at = clock_timestamp()
         where subject = $1 and forgotten_at is null returning id
       ) update millrace.subject_key_era set era = gen_random_uuid() where exists (select from destroyed) returning era`,
      [subject],
    );
    return rows.length > 0;
  }

  /** The ids of the master keys that any key is wrapped with. It reads one entry of the index for each. */
  async masters(): Promise<string[]> {
    const rows = await this.#rows<{ master: string }>(
      `with recursive used as (
         select min(master) as master from millrace.subject_keys
         union all select (select min(master) from millrace.subject_keys where master > used.master) from used where master is not null
       ) select master from used where master is not null`,
    );
    return rows.map(({ master }) => master);
  }

  /** Replaces each key of one master key, unless it is destroyed meanwhile. Returns how many it replaced. */
  async rewrap(master: string, rewrap: (key: WrappedKey) => WrappedKey): Promise<number> {
    for (let count = 0; ; ) {
      const page = await this.#rows<WrappedKey>(
        `select id, subject, master, wrapped from millrace.subject_keys where master = $1 order by id limit ${PAGE}`,
        [master],
      );
      if (page.length === 0) return count;
      const replaced = await this.#rows(
        `update millrace.subject_keys k set master = given.master, wrapped = given.wrapped
         from ${GIVEN} where k.id = given.id and k.master = $5 returning k.id`,
        [...columnsOf(page.map(rewrap)), master],
      );
      count += replaced.length;
    }
  }

  close(): Promise<void> {
    return this.#database.close();
  }

  /** A missing table or right is no fault of the message that needs a key, so it too is an outage. */
  async #rows<Row extends pg.QueryResultRow>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    try {
      return (await this.#database.query<Row>(text, values)).rows;
    } catch (error) {
      throw unavailable(error, this.#database.settings);
    }
  }
}
