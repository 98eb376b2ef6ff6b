import { expect, it, onTestFinished } from 'vitest';
import { onEachPostgres, openDatabase } from '../../test/support/postgres-servers.js';
import { query, uniqueName } from '../../test/support/services.js';
import { type Migration, type MigrationSet, migrate, verifyMigrated } from './migrator.js';
import type { Database } from './pool.js';

const FIRST = {
  version: 1,
  name: 'create',
  sql: "create table runs (n int);\ninsert into runs values (1); -- it's $$ \\",
};
const SECOND = {
  version: 20261221120000,
  name: 'fill',
  sql: 'insert into runs values (2); select * into copy from runs',
};

function setOf(...migrations: Migration[]): MigrationSet {
  return { schema: 'My-App.v"1', table: 'Migrations', owner: 'the app "shop"', migrations };
}

async function runs(database: Database): Promise<number[]> {
  return (await database.query<{ n: number }>('select n from runs order by n')).rows.map(({ n }) => n);
}

onEachPostgres('the migrator', (newDatabase) => {
  it('applies what is pending, in order and once; verifying changes nothing', async () => {
    const database = openDatabase(await newDatabase());
    await expect(verifyMigrated(database, setOf(FIRST))).rejects.toThrow(/1 \(create\).*millrace migrate/);
    expect(await migrate(database, setOf())).toEqual([]);
    expect((await database.query(`select from pg_namespace where nspname like 'My%'`)).rowCount).toBe(0);
    const empty = { version: 2, name: 'empty', sql: '-- nothing' };
    expect(await migrate(database, setOf(empty, FIRST))).toEqual([1, 2]);
    expect(await migrate(database, setOf(FIRST, empty, SECOND))).toEqual([SECOND.version]);
    expect(await migrate(database, setOf(FIRST, empty, SECOND))).toEqual([]);
    await verifyMigrated(database, setOf(FIRST, empty, SECOND));
    expect(await runs(database)).toEqual([1, 2]);
  });

  it("lets many workers of two services start at once, whatever the database's defaults", async () => {
    const url = await newDatabase();
    const alter = `alter database ${new URL(url).pathname.slice(1)} set`;
    await query(url, `${alter} default_transaction_isolation = serializable; ${alter} lock_timeout = '100ms'`);
    const slow = { ...FIRST, sql: `select pg_sleep(0.3); ${FIRST.sql}` };
    const other = { ...setOf({ version: 7, name: 'other', sql: 'create table other ()' }), table: 'other' };
    const applied = await Promise.all(
      Array.from({ length: 12 }, (_, n) => migrate(openDatabase(url), n % 3 ? setOf(slow, SECOND) : other)),
    );
    expect(applied.flat().sort((a, b) => a - b)).toEqual([1, 7, SECOND.version]);
    expect(await runs(openDatabase(url))).toEqual([1, 2]);
  });

  it('refuses code that disagrees with the database, but not over line endings or a BOM', async () => {
    const database = openDatabase(await newDatabase());
    await migrate(database, setOf(FIRST, SECOND));
    const refusals = {
      MIGRATIONS_TOO_NEW: setOf(FIRST),
      DUPLICATE_MIGRATION: setOf(FIRST, { ...FIRST, name: 'again' }, SECOND),
      MIGRATION_OUT_OF_ORDER: setOf(FIRST, { version: 2, name: 'late', sql: '' }, SECOND),
      MIGRATION_CHANGED: setOf({ ...FIRST, sql: 'select 1' }, SECOND),
      INVALID_MIGRATION: setOf({ ...FIRST, version: 0.5 }),
    };
    for (const [code, set] of Object.entries(refusals)) {
      const refusal = { name: 'ConfigurationError', code, message: expect.stringContaining('the app "shop"') };
      await expect(migrate(database, set)).rejects.toMatchObject(refusal);
      await expect(verifyMigrated(database, set)).rejects.toMatchObject(refusal);
    }
    const fromWindows = { ...FIRST, sql: `\uFEFF${FIRST.sql.replaceAll('\n', '\r\n')}` };
    expect(await migrate(database, setOf(fromWindows, SECOND))).toEqual([]);
  });

  it('names a failing migration, keeps those before it, and leaves nothing of it', async () => {
    const database = openDatabase(await newDatabase());
    const failures = {
      '\nselect nonsense': /2 \(broken\) of the app "shop" failed at line 2 .*"nonsense" does not exist/,
      'commit; select 1 / 0': /2 \(broken\).*Remove its BEGIN, COMMIT/,
      'create table u (n int unique deferrable initially deferred); insert into u values (1), (1)':
        /2 \(broken\).*duplicate/,
    };
    for (const [sql, message] of Object.entries(failures)) {
      const broken = { version: 2, name: 'broken', sql: `insert into runs values (9); ${sql}` };
      await expect(migrate(database, setOf(FIRST, broken))).rejects.toThrow(message);
      expect(await runs(database)).toEqual([1]);
    }
    expect(await migrate(database, setOf(FIRST, SECOND))).toEqual([SECOND.version]);
  });

  it("keeps a migration's settings off the pooled connection", async () => {
    const database = openDatabase(await newDatabase(), { size: 1 });
    const dump = { version: 2, name: 'dump', sql: `select set_config('search_path', '', false)` };
    await migrate(database, setOf(FIRST, dump, SECOND));
    expect(await runs(database)).toEqual([1, 2]);
  });

  it('needs no right to create when nothing is pending, and says which right it lacks', async () => {
    const url = new URL(await newDatabase());
    const admin = openDatabase(url.href);
    const set = { ...setOf(FIRST), schema: 'app' };
    await migrate(admin, set);
    const role = uniqueName('reader');
    await admin.query(`create role ${role} login password 'password'`);
    onTestFinished(async () => void (await admin.query(`drop owned by ${role}; drop role ${role}`)));
    const reader = openDatabase(Object.assign(url, { username: role, password: 'password' }).href);
    await expect(migrate(reader, set)).rejects.toMatchObject({ code: 'DATABASE_REFUSED' });
    await admin.query(`grant usage on schema app to ${role}; grant select on app."Migrations" to ${role}`);
    expect(await migrate(reader, set)).toEqual([]);
    await expect(migrate(reader, { ...set, migrations: [FIRST, SECOND] })).rejects.toThrow(
      /\(fill\).*permission denied/,
    );
  });
});
