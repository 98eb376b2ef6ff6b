import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { onEachPostgres, openDatabase, openWire } from '../../test/support/postgres-servers.js';
import { describeWith, eventually, query, services } from '../../test/support/services.js';
import { UnavailableError } from '../model/errors.js';

const PID = 'select pg_backend_pid() as pid';

onEachPostgres('the pool', (newDatabase) => {
  let shared: Promise<string> | undefined;
  const sharedUrl = (): Promise<string> => {
    shared ??= newDatabase();
    return shared;
  };

  it('passes mistakes through, and keeps the connection', async () => {
    const database = openDatabase(await sharedUrl(), { size: 1 });
    await database.check();
    const before = await database.query(PID);
    await expect(database.query('select 1 / 0')).rejects.toMatchObject({ code: '22012' });
    await expect(database.query('select $1::int, $2::int', [1])).rejects.toMatchObject({ code: '08P01' });
    await expect(database.query('select $1::json', [{ n: 1n }])).rejects.toBeInstanceOf(TypeError);
    expect((await database.query(PID)).rows).toEqual(before.rows);
  });

  it('pipelines queries in order, and refuses one after the release', async () => {
    const connection = await openDatabase(await sharedUrl()).connect();
    expect(connection).toMatchObject({ direct: true, lost: false });
    const results = await Promise.allSettled([
      connection.query({ text: 'select $1::int as n', values: [1] }),
      connection.query('select 1 / 0'),
      connection.client.query('select $1::int as n', [3]),
    ]);
    expect(results).toMatchObject([
      { value: { rows: [{ n: 1 }] } },
      { status: 'rejected' },
      { value: { rows: [{ n: 3 }] } },
    ]);
    connection.release();
    await expect(connection.query(PID)).rejects.toMatchObject({ code: 'CONNECTION_RELEASED' });
  });

  it('commits, rolls back, and notices a swallowed error', async () => {
    const database = openDatabase(await newDatabase(), { size: 1 });
    await database.query(`create table t (n int); set default_transaction_isolation = 'serializable'`);
    const settings = await database.transaction(async (connection) => {
      await connection.query('insert into t values (1)');
      return connection.query(`select current_setting('transaction_isolation') as isolation,
        current_setting('idle_in_transaction_session_timeout') as idle`);
    });
    expect(settings.rows).toEqual([{ isolation: 'read committed', idle: '30s' }]);
    const throwing = database.transaction(async (connection) => {
      await connection.query('insert into t values (2)');
      throw new Error('mine');
    });
    await expect(throwing).rejects.toThrow('mine');
    const swallowing = database.transaction((c) => c.query('insert into t values (3); select 1 / 0').catch(() => {}));
    await expect(swallowing).rejects.toMatchObject({ code: 'TRANSACTION_ROLLED_BACK' });
    const careless = await database.connect();
    await careless.query('begin; insert into t values (4)');
    careless.release();
    expect((await database.query('select n from t')).rows).toEqual([{ n: 1 }]);
  });

  it('takes a session ended for idling, and a read-only server, for outages', async () => {
    const database = openDatabase(await sharedUrl());
    const idle = await database.connect();
    await idle.query(`begin; set local idle_in_transaction_session_timeout = '10ms'`);
    await eventually(() => idle.lost);
    await expect(idle.query('commit')).rejects.toThrow(/unavailable: .*idle-in-transaction/);
    idle.release();
    await expect(database.query('begin read only; create table t ()')).rejects.toBeInstanceOf(UnavailableError);
  });

  it('says in one line what is wrong with the URL', async () => {
    const url = await sharedUrl();
    const latin = `${new URL(url).pathname.slice(1)}_latin`;
    await query(url, `create database ${latin} encoding 'LATIN1' locale 'C' template template0`);
    const mistakes = {
      DATABASE_SIGN_IN_FAILED: { password: 's3cret' },
      UNKNOWN_DATABASE: { pathname: '/absent' },
      DATABASE_ENCODING: { pathname: `/${latin}` },
    };
    for (const [code, change] of Object.entries(mistakes)) {
      const wrong = Object.assign(new URL(url), change);
      const error = await openDatabase(wrong.href)
        .check()
        .catch((failure) => failure);
      expect(error).toMatchObject({
        name: 'ConfigurationError',
        code,
        message: expect.stringMatching(/^.*DATABASE_URL.*$/),
      });
      expect(inspect(error, { depth: 9 })).not.toContain(wrong.password);
    }
    const withoutPassword = openDatabase(Object.assign(new URL(url), { password: '' }).href);
    await expect(withoutPassword.check()).rejects.toMatchObject({ code: 'DATABASE_SIGN_IN_FAILED' });
    await expect(withoutPassword.query(PID)).rejects.toBeInstanceOf(UnavailableError);
  });
});

describeWith('postgres', 'the pool, when things take long', () => {
  const patienceMs = 700;

  it('lets a long statement finish, and a borrower wait for it', async () => {
    const database = openDatabase(services.databaseUrl, { size: 1, patienceMs });
    const slow = database.transaction((connection) => connection.query(`${PID}, pg_sleep(3)`));
    const [first, second] = await Promise.all([slow, database.query(PID)]);
    expect(second.rows[0]?.pid).toBe(first.rows[0]?.pid);
  });

  it('gives up on a server that has gone silent, and recovers', async () => {
    const wire = await openWire(services.databaseUrl);
    const database = openDatabase(wire.url, { patienceMs });
    const borrowed = await database.connect();
    await database.query(PID);
    wire.silenceAll();
    const outcomes = await Promise.allSettled([
      database.query(PID),
      borrowed.query(PID),
      database.connect(),
      database.check(),
    ]);
    expect(outcomes).toEqual(Array(4).fill({ status: 'rejected', reason: expect.any(UnavailableError) }));
    wire.mend();
    await eventually(() => database.query(PID));
  });

  it('gives up on one connection that has gone silent while the server is well', async () => {
    const wire = await openWire(services.databaseUrl);
    const borrowed = await openDatabase(wire.url, { patienceMs }).connect();
    wire.silenceOpen();
    await expect(borrowed.query(PID)).rejects.toThrow('stopped answering');
    expect(borrowed.lost).toBe(true);
  });

  it('recognises a pooler, and bounds a query behind it', async () => {
    const wire = await openWire(services.databaseUrl, { asPooler: true });
    const database = openDatabase(wire.url, { patienceMs });
    const connection = await database.connect();
    expect(connection.direct).toBe(false);
    connection.release();
    wire.silenceOpen();
    await expect(database.query(PID)).rejects.toBeInstanceOf(UnavailableError);
  });

  it('closes with connections borrowed, stuck and waited for', async () => {
    const wire = await openWire(services.databaseUrl);
    const database = openDatabase(wire.url, { size: 2 });
    const [kept, stuck] = [await database.connect(), await database.connect()];
    await database.connectApart();
    wire.silenceAll();
    const pending = Promise.allSettled([stuck.query(PID), database.connect()]);
    await database.close();
    expect(await pending).toEqual(Array(2).fill({ status: 'rejected', reason: expect.any(UnavailableError) }));
    expect(kept.lost).toBe(true);
    await expect(database.query(PID)).rejects.toMatchObject({ code: 'DATABASE_CLOSED' });
  });
});
