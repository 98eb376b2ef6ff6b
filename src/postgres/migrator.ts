import pg from 'pg';
import { ConfigurationError } from '../model/errors.js';
import { reasonOf } from './errors.js';
import {
  type AppliedMigration,
  checksumOf,
  type Migration,
  type MigrationSet,
  pendingMigrations,
  titleOf,
} from './migration-plan.js';
import type { Connection, Database } from './pool.js';

export type { Migration, MigrationSet } from './migration-plan.js';

type Queryable = Pick<Database, 'query'>;

// One lock for all sets, as they may share a schema or touch the same tables. The number is "millrace" in ASCII.
// A role's time limits are meant for its queries, not for waiting on another worker's migration.
const LOCK = `
  set local statement_timeout = 0;
  set local lock_timeout = 0;
  select pg_advisory_xact_lock(x'6d696c6c72616365'::bigint);
  set local lock_timeout to default`;

/** Applies what is pending, each migration in a transaction of its own. Returns the versions that this call applied. */
export async function migrate(database: Database, set: MigrationSet): Promise<number[]> {
  const applied: number[] = [];
  let pending = await readPending(database, set);
  while (pending.length > 0) {
    let next = pending[0];
    try {
      await database.transaction(async (connection) => {
        await connection.query(LOCK);
        [next, ...pending] = await readPending(connection, set);
        if (next) await apply(connection, set, next);
      });
    } catch (error) {
      throw next && error instanceof pg.DatabaseError ? failed(set, next, error) : error;
    }
    if (next) applied.push(next.version);
  }
  return applied;
}

/** Changes nothing. */
export async function verifyMigrated(database: Database, set: MigrationSet): Promise<void> {
  const pending = await readPending(database, set);
  if (pending.length === 0) return;
  throw new ConfigurationError(
    'MIGRATIONS_PENDING',
    `The database lacks these migrations of ${set.owner}: ${pending.map(titleOf).join(', ')}. Run "millrace migrate".`,
  );
}

/** Changes nothing. Throws, as `migrate` would, if the database is newer than the code or disagrees with it. */
export async function readPending(database: Queryable, set: MigrationSet): Promise<Migration[]> {
  if (!(await existing(database, set)).table) return pendingMigrations(set, []);
  const { rows } = await database
    .query<AppliedMigration>(`select version, name, checksum from ${tableOf(set)}`)
    .catch((error: unknown) => {
      if (!(error instanceof pg.DatabaseError) || error.code !== '42501') throw error;
      throw new ConfigurationError(
        'DATABASE_REFUSED',
        `Cannot read the migrations of ${set.owner}: ${reasonOf(error)}. Grant this user USAGE on the schema and SELECT on ${tableOf(set)}.`,
        { cause: error },
      );
    });
  return pendingMigrations(
    set,
    rows.map((row) => ({ ...row, version: Number(row.version) })),
  );
}

async function existing(database: Queryable, set: MigrationSet): Promise<{ schema: boolean; table: boolean }> {
  const { rows } = await database.query<{ relname: string | null }>(
    `select c.relname from pg_namespace n left join pg_class c on c.relnamespace = n.oid and c.relname = $2::name
     where n.nspname = $1::name`,
    [set.schema, set.table],
  );
  return { schema: rows.length > 0, table: Boolean(rows[0]?.relname) };
}

async function apply(connection: Connection, set: MigrationSet, { version, name, sql }: Migration): Promise<void> {
  // "If not exists" would ask for the right to create even where there is nothing to create.
  const has = await existing(connection, set);
  if (!has.schema) await connection.query(`create schema ${pg.escapeIdentifier(set.schema)}`);
  if (!has.table) {
    await connection.query(`create table ${tableOf(set)} (
      version bigint primary key,
      name text not null,
      checksum text not null,
      applied_at timestamptz not null default now()
    )`);
  }
  await connection.query(`insert into ${tableOf(set)} (version, name, checksum) values ($1, $2, $3)`, [
    version,
    name,
    checksumOf(sql),
  ]);
  // Inside EXECUTE the server refuses a COMMIT, which would free the lock and keep half of a migration. It would also
  // refuse SELECT INTO as the last statement, hence the empty SELECT.
  const statements = pg.escapeLiteral(`${sql.replace(/^\uFEFF/, '')}\n;select`);
  await connection.query(`do ${pg.escapeLiteral(`begin execute ${statements}; end`)}`);
  // A SET in the migration must not outlive it on a pooled connection.
  await connection.query('reset all; reset role');
}

function tableOf({ schema, table }: MigrationSet): string {
  return `${pg.escapeIdentifier(schema)}.${pg.escapeIdentifier(table)}`;
}

function failed(set: MigrationSet, migration: Migration, error: pg.DatabaseError): ConfigurationError {
  const isLocated = error.internalPosition && error.internalQuery?.endsWith('\n;select');
  const before = isLocated ? [...migration.sql].slice(0, Number(error.internalPosition) - 1) : undefined;
  const place = before ? ` at line ${before.filter((character) => character === '\n').length + 1}` : '';
  const fix = /transaction commands/.test(error.message)
    ? 'Remove its BEGIN, COMMIT and ROLLBACK: each migration already runs in a transaction.'
    : 'Mend the cause and run it again.';
  return new ConfigurationError(
    'MIGRATION_FAILED',
    `Migration ${titleOf(migration)} of ${set.owner} failed${place} and was rolled back: ${reasonOf(error)}. ${fix}`,
    { cause: error },
  );
}
