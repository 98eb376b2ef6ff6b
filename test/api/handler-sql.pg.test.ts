import { command, type Db, type HandlerContext, handle, on, query } from 'millrace';
import { describe, expect, it } from 'vitest';
import { INSERT, Noted, notebook, refusal } from './kit.js';

type Script = (context: HandlerContext) => unknown;
const Run = command<Script>('run');
const runner = handle(Run, (script, context) => script(context));
const ignore = (): void => {};

describe.each(['its own', "its caller's"])('a handler in %s transaction', (whose) => {
  async function setUp() {
    const book = await notebook([runner]);
    const db = whose === 'its own' ? undefined : await book.connect();
    /** The caller commits even after a failure, which shows that nothing of the failed call is left. */
    async function run(script: Script): Promise<unknown> {
      await db?.query('begin');
      try {
        return await book.service.send(Run, script, { db });
      } finally {
        if (db) expect((await db.query('commit')).command).toBe('COMMIT');
      }
    }
    const afterWriting = (script: Script): Promise<unknown> =>
      run(async (context) => {
        await context.db.query(INSERT, ['lost']);
        context.publish(Noted, { text: 'lost' });
        return script(context);
      });
    return { ...book, run, afterWriting };
  }

  it('keeps its rows and events together, or neither', async () => {
    const { run, afterWriting, rows, delivered } = await setUp();
    await expect(afterWriting(() => Promise.reject(new Error('no')))).rejects.toThrow('no');
    await run(({ db, publish }) => {
      void db.query(INSERT, ['not awaited']);
      publish(Noted, { text: 'kept' });
    });
    expect([await rows(), await delivered()]).toEqual([['not awaited'], ['kept']]);
  });

  it('cannot end the transaction, send two statements at once, or pass a callback', async () => {
    const { afterWriting, rows } = await setUp();
    for (const text of ['COMMIT', '/* a */ -- b\n end', 'begin', 'rollback'])
      await expect(afterWriting(({ db }) => db.query(text))).rejects.toMatchObject(refusal('TRANSACTION_CONTROL'));
    await expect(afterWriting(({ db }) => db.query('select 1; commit'))).rejects.toThrow('multiple commands');
    for (const rest of [[ignore], [[], ignore]]) {
      const failure = afterWriting(({ db }) => void Reflect.apply(db.query, db, ['select 1', ...rest]));
      await expect(failure).rejects.toMatchObject(refusal('UNSUPPORTED_QUERY', 'Callbacks'));
    }
    expect(await rows()).toEqual([]);
  });

  it('fails with an SQL error that it swallowed, unless it went back to a savepoint', async () => {
    const { run, afterWriting, rows } = await setUp();
    const swallow = (db: Db): Promise<unknown> => db.query('select 1 / 0').catch(ignore);
    await expect(afterWriting(({ db }) => swallow(db))).rejects.toThrow('division by zero');
    await expect(afterWriting(({ db }) => swallow(db).then(() => db.query('select 1')))).rejects.toThrow('by zero');
    await run(async ({ db }) => {
      await db.query('savepoint mine');
      await swallow(db);
      await db.query('rollback to mine');
      await db.query(INSERT, ['kept']);
    });
    expect(await rows()).toEqual(['kept']);
  });

  it('fails with a nested handler that sent SQL, even if it catches the error', async () => {
    const { run, rows } = await setUp();
    const inner: Script = ({ db }) => db.query(INSERT, ['half']).then(() => Promise.reject(new Error('inner')));
    await expect(run(({ send }) => send(Run, inner).catch(ignore))).rejects.toThrow('inner');
    expect(await rows()).toEqual([]);
  });

  it('cannot use its context after it has ended', async () => {
    const { run, rows } = await setUp();
    const { db, send, publish } = (await run((context) => context)) as HandlerContext;
    await expect(db.query(INSERT, ['late'])).rejects.toMatchObject(refusal('HANDLER_ENDED', 'Await'));
    await expect(send(Run, ignore)).rejects.toMatchObject(refusal('HANDLER_ENDED'));
    expect(() => publish(Noted, { text: 'late' })).toThrow('Await');
    expect(await rows()).toEqual([]);
  });

  it('can hand its db to a call of the service, whose failure undoes that call alone', async () => {
    const { run, service, rows } = await setUp();
    const inner: Script = ({ db }) => db.query(INSERT, ['half']).then(() => Promise.reject(new Error('inner')));
    await run(({ db }) => service.send(Run, inner, { db }).catch(() => db.query(INSERT, ['kept'])));
    expect(await rows()).toEqual(['kept']);
  });
});

it("undoes a query's writes, and a publisher's when a synchronous subscriber fails", async () => {
  const Peek = query('peek');
  const { service, rows, delivered } = await notebook([
    runner,
    handle(Peek, (_, { db }) => db.query(INSERT, ['query'])),
    on(Noted, () => Promise.reject(new Error('no'))),
  ]);
  await service.query(Peek);
  const script: Script = ({ db, publish }) => db.query(INSERT, ['a']).then(() => publish(Noted, { text: 'a' }));
  await expect(service.send(Run, script)).rejects.toThrow('no');
  expect([await rows(), await delivered()]).toEqual([[], []]);
});

it('skips a repeated business key for one handler, once it has succeeded', async () => {
  const Pay = command<{ order: string; fails?: boolean }>('pay');
  const { service } = await notebook([
    handle(Pay, { id: 'pay', deduplicate: 'order' }, ({ fails }) => (fails ? Promise.reject(new Error('no')) : 'paid')),
  ]);
  await expect(service.send(Pay, { order: 'a', fails: true })).rejects.toThrow('no');
  const results = await Promise.all(['a', 'a', 'a', 'b'].map((order) => service.send(Pay, { order })));
  expect(results.toSorted()).toEqual(['paid', 'paid', undefined, undefined]);
});
