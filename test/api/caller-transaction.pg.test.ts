import { aggregate, command, handle, query } from 'millrace';
import pg from 'pg';
import { expect, it, onTestFinished } from 'vitest';
import { z } from 'zod';
import { gate } from '../support/rig.js';
import { services } from '../support/services.js';
import { INSERT, Noted, notebook, refusal } from './kit.js';

const Write = command('write', z.object({ text: z.string(), fails: z.boolean().default(false) }));
const write = handle(Write, async ({ text, fails }, { db, publish }) => {
  await db.query(INSERT, [text]);
  publish(Noted, { text });
  if (fails) throw new Error('no');
});

it("keeps events, SQL and aggregates at the caller's commit, and none at its rollback", async () => {
  const Open = command('open', z.object({ id: z.string() }));
  const Get = query('get', z.object({ id: z.string() }));
  const box = aggregate('box', { id: 'id' })
    .create(Open, (payload) => payload)
    .answer(Get, ({ id }) => id);
  const { service, connect, rows, delivered } = await notebook([write, box]);
  const db = await connect();
  for (const end of ['rollback', 'commit']) {
    await db.query('begin');
    await service.publish(Noted, { text: `${end} event` }, { db, key: 'k' });
    await service.send(Write, { text: end }, { db, key: 'k' });
    await service.send(Open, { id: 'a' }, { db });
    expect(await service.query(Get, { id: 'a' }, { db })).toBe('a');
    await expect(service.query(Get, { id: 'a' })).rejects.toMatchObject(refusal('AGGREGATE_NOT_FOUND'));
    await db.query(end);
  }
  expect(await service.query(Get, { id: 'a' })).toBe('a');
  expect([await rows(), await delivered()]).toEqual([['commit'], ['commit event', 'commit']]);
});

it('undoes only the failed ones of calls that run at once on one client', async () => {
  const { service, connect, rows, delivered } = await notebook([write]);
  const db = await connect();
  await db.query('begin');
  await db.query(INSERT, ['own']);
  const outcomes = await Promise.allSettled([
    service.send(Write, { text: 'a' }, { db }),
    service.send(Write, { text: 'b', fails: true }, { db }),
    service.publish(Noted, { text: 'c' }, { db }),
    service.send(Write, { text: 'own' }, { db }),
    service.send(Write, { text: 'd' }, { db }),
  ]);
  await db.query('commit');
  expect(outcomes.map(({ status }) => status === 'fulfilled')).toEqual([true, false, true, false, true]);
  expect(await rows()).toEqual(['a', 'd', 'own']);
  expect((await delivered()).toSorted()).toEqual(['a', 'c', 'd']);
});

it('takes thousands of events in one transaction, in order', async () => {
  const { service, connect, delivered } = await notebook();
  const db = await connect();
  const texts = Array.from({ length: 2_000 }, (_, at) => String(at));
  await db.query('begin');
  await Promise.all(texts.map((text) => service.publish(Noted, { text }, { db, key: 'k' })));
  await db.query('commit');
  expect(await delivered()).toEqual(texts);
});

it('refuses a pool, a client outside a transaction, and a client of another database', async () => {
  const { rig, service, connect, rows, delivered } = await notebook([write]);
  const pool = new pg.Pool({ connectionString: rig.env.DATABASE_URL });
  const stranger = new pg.Client(services.databaseUrl);
  await stranger.connect();
  onTestFinished(() => stranger.end());
  for (const [db, text] of [
    [pool, 'a pool'],
    [await connect(), 'no open transaction'],
    [{}, 'not a database client'],
  ]) {
    const options = { db: db as pg.Client };
    const expected = refusal('NOT_A_TRANSACTION', String(text));
    await expect(service.publish(Noted, { text: 'a' }, options)).rejects.toMatchObject(expected);
    await expect(service.send(Write, { text: 'a' }, options)).rejects.toMatchObject(expected);
  }
  await stranger.query('begin');
  await expect(service.publish(Noted, { text: 'a' }, { db: stranger })).rejects.toMatchObject(
    refusal('WRONG_DATABASE', 'DATABASE_URL'),
  );
  expect([await rows(), await delivered()]).toEqual([[], []]);
});

it('lets no event out when the caller rolls back at the first failure of several calls', async () => {
  const { service, connect, delivered } = await notebook();
  const db = await connect();
  await db.query('begin');
  const calls = ['a', 'b', 7 as never, 'c'].map((text) => service.publish(Noted, { text }, { db }));
  await Promise.all(calls).catch(() => db.query('rollback'));
  await Promise.allSettled(calls);
  expect(await delivered()).toEqual([]);
});

it('keeps a call that outlives its transaction out of the next one on that client', async () => {
  const Slow = command('slow');
  const [started, resume] = [gate(), gate()];
  const { service, connect, rows } = await notebook([
    handle(Slow, async (_, { db }) => {
      await db.query(INSERT, ['before']);
      started.open();
      await resume.opened;
      await db.query(INSERT, ['after']);
    }),
  ]);
  const db = await connect();
  await db.query('begin');
  const call = service.send(Slow, undefined, { db });
  await started.opened;
  await db.query('rollback');
  await db.query('begin');
  await db.query(INSERT, ['next']);
  resume.open();
  await expect(call).rejects.toMatchObject(refusal('TRANSACTION_ENDED', 'Await'));
  await db.query('commit');
  expect(await rows()).toEqual(['next']);
});
