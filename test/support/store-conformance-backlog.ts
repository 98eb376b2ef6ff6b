import { randomBytes, randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { type Changes, type NewWaiting, StaleError, type Wait } from '../../src/runtime/ports/changes.js';
import type { WaitingRow } from '../../src/runtime/ports/store.js';
import {
  AWKWARD_TEXTS,
  awkwardRecords,
  bytesOf,
  delay,
  fence,
  HANDLER,
  HOUR_MS,
  LATER,
  OPERATOR,
  type Open,
  Scene,
  TURN,
  until,
  valuesOf,
} from './store-conformance-kit.js';

function failure({ token }: { token: string }, wait: Wait, attempts = 1): Changes['updated'][number] {
  return { previousToken: token, token: randomUUID(), wait, attempts, error: 'It broke.' };
}

function byKey(rows: readonly (WaitingRow | NewWaiting)[]): Map<string | null, string[]> {
  const queues = new Map(rows.map(({ key }) => [key, [] as string[]]));
  for (const { key, record } of rows) queues.get(key)?.push(String(record.value));
  return queues;
}

export function backlogConformance(open: Open): void {
  it('gives back a row as it was added, until it is removed', async () => {
    const scene = await Scene.of(open);
    const row = { ...scene.row('key', 'value'), attempts: 2 };
    const { token, partitionId, key, type, record } = row;
    await scene.commit({ added: [row] });
    const expected = [{ token, handler: HANDLER, partitionId, key, type, record, attempts: 2, discarded: false }];
    expect([await scene.ready(), await scene.ready()]).toEqual([expected, expected]);
    await scene.commit({ removed: [token] });
    expect([await scene.ready(), await scene.heldUntil('key')]).toEqual([[], undefined]);
  });

  it('keeps any record, key and type exactly', async () => {
    const scene = await Scene.of(open);
    const records = awkwardRecords();
    await scene.commit({ added: records.map((record) => ({ ...scene.row('key', ''), record, type: null })) });
    const shape = (record: WaitingRow['record']) => [bytesOf(record), record.offset, record.time];
    const rows = await scene.ready();
    expect(rows.map(({ record }) => shape(record))).toEqual(records.map(shape));
    expect(rows.map(({ type }) => type)).toEqual(records.map(() => null));

    const added = AWKWARD_TEXTS.map((text) => ({ ...scene.row(text, text), type: text, error: text }));
    await scene.commit({ added, removed: rows.map(({ token }) => token) });
    expect(new Map((await scene.ready()).map(({ key, type }) => [key, type]))).toEqual(
      new Map(AWKWARD_TEXTS.map((text) => [text, text])),
    );
    for (const { key, token } of added) expect(await scene.heldUntil(key as string)).toBe(token);
  });

  it("returns each key's rows together, in the order in which they were added", async () => {
    const scene = await Scene.of(open);
    const rows = Array.from({ length: 30 }, (_, at) => scene.row(`key-${at % 3}`, `${at}`));
    await scene.commit({ added: rows.slice(0, 20) });
    await scene.commit({ added: rows.slice(20) });
    const ready = await scene.ready();
    expect(byKey(ready)).toEqual(byKey(rows));
    expect(ready.filter(({ key }, at) => key !== ready[at - 1]?.key)).toHaveLength(3);
  });

  it('holds a key for one handler and partition, until the last row of its queue', async () => {
    const scene = await Scene.of(open);
    const second = await scene.claimAnother(1);
    const last = scene.row('key', 'parked');
    await scene.commit({ added: [scene.row('key', 'retry', LATER), last] });
    expect(await scene.heldUntil('key')).toBe(last.token);
    expect([await scene.heldUntil('key', 'another'), await scene.heldUntil('key', HANDLER, second)]).toEqual([
      undefined,
      undefined,
    ]);
    await scene.commit({ added: [scene.row('key', 'another handler')] }, 'another');
    await scene.commit({ fences: [fence(second)], added: [scene.row('key', 'another partition', TURN, second)] });
    expect(await scene.readyValues()).toEqual([]);
    expect(await scene.readyValues({ handlers: [HANDLER, 'another'] })).toEqual(['another handler']);
    expect(await scene.readyValues({ partitionIds: [scene.claim.id, second.id] })).toEqual(['another partition']);
  });

  it('keeps parked rows behind a retry, and gives the next its turn when that is removed', async () => {
    const scene = await Scene.of(open);
    const retry = scene.row('key', 'retry', LATER);
    await scene.commit({ added: [retry, scene.row('key', 'first')] });
    await scene.commit({ added: [scene.row('key', 'second'), scene.row('free', 'free')] });
    expect(await scene.readyValues()).toEqual(['free']);
    await scene.commit({ removed: [retry.token] });
    expect(byKey(await scene.ready()).get('key')).toEqual(['first', 'second']);
  });

  it('keeps the place of a row that fails again, under a new token', async () => {
    const scene = await Scene.of(open);
    const [done, failing, parked] = [scene.row('key', 'done'), scene.row('key', 'failing'), scene.row('key', 'parked')];
    await scene.commit({ added: [done, failing, parked] });
    const first = failure(failing, LATER);
    await scene.commit({ updated: [first], removed: [done.token] });
    expect([await scene.ready(), await scene.heldUntil('key')]).toEqual([[], parked.token]);
    await expect(scene.commit({ removed: [failing.token] })).rejects.toBeInstanceOf(StaleError);
    const second = failure(first, TURN, 2);
    await scene.commit({ updated: [second] });
    expect(await scene.ready()).toMatchObject([
      { token: second.token, attempts: 2, record: failing.record },
      { token: parked.token, attempts: 0 },
    ]);
  });

  it.each([
    { wait: TURN, ready: ['arrival'] },
    { wait: LATER, ready: [] },
    { wait: OPERATOR, ready: [] },
  ])('lets a row that waits for $wait.for join a queue in the commit that empties it', async ({ wait, ready }) => {
    const scene = await Scene.of(open);
    const [old, arrival] = [scene.row('key', 'old'), scene.row('key', 'arrival', wait)];
    await scene.commit({ added: [old] });
    await scene.commit({ added: [arrival], removed: [old.token] });
    expect([await scene.readyValues(), await scene.heldUntil('key')]).toEqual([ready, arrival.token]);
  });

  it('lets no row without a key wait for another, and returns those in the order added', async () => {
    const scene = await Scene.of(open);
    const values = Array.from({ length: 20 }, (_, at) => `${at}`);
    const rows = values.map((value) => scene.row(null, value));
    await scene.commit({ added: [scene.row(null, 'retry', LATER), ...rows] });
    expect(await scene.readyValues()).toEqual(values);
    expect(await scene.readyValues({ except: [rows[0]?.token as string] })).toEqual(values.slice(1));
  });

  it('leaves out a key whose first row is in memory, without counting it against the limit', async () => {
    const scene = await Scene.of(open);
    const inMemory = Array.from({ length: 20 }, (_, at) => scene.row(`key-${at}`, 'in memory'));
    await scene.commit({ added: [...inMemory, scene.row('key-0', 'behind'), scene.row('free', 'free')] });
    expect(await scene.readyValues({ except: inMemory.map(({ token }) => token), limit: 5 })).toEqual(['free']);
  });

  it.each(['key', null])('wakes a retry with the key %s only once it is due', async (key) => {
    const scene = await Scene.of(open);
    const due = scene.row(key, 'due', { for: 'retry', delayMs: 20, graceMs: HOUR_MS });
    const early = scene.row(key && 'early', 'early', LATER);
    await scene.commit({ added: [due, early] });
    await delay(50);
    expect(await scene.ready()).toEqual([]);
    const { partitionIds, earlyMs } = await scene.other.backlog.wake([early.token, due.token, randomUUID(), due.token]);
    expect([...new Set(partitionIds)]).toEqual([scene.claim.id]);
    expect([...earlyMs.keys()]).toEqual([early.token]);
    expect(earlyMs.get(early.token)).toBeGreaterThan(HOUR_MS / 2);
    expect(earlyMs.get(early.token)).toBeLessThan(HOUR_MS);
    expect(await scene.readyValues()).toEqual(['due']);
  });

  it('ignores the token of an earlier retry, and wakes nothing but a retry', async () => {
    const scene = await Scene.of(open);
    const retry = scene.row('key', 'retry', { for: 'retry', delayMs: 0, graceMs: HOUR_MS });
    const [parked, held] = [scene.row('key', 'parked'), scene.row('held', 'held', OPERATOR)];
    await scene.commit({ added: [retry, parked, held] });
    await scene.commit({ updated: [failure(retry, retry.wait, 2)] });
    expect(await scene.other.backlog.wake([retry.token])).toEqual({ partitionIds: [], earlyMs: new Map() });
    expect((await scene.other.backlog.wake([parked.token, held.token])).earlyMs).toEqual(new Map());
    expect(await scene.ready()).toEqual([]);
  });

  it('recovers a retry that is never woken, after its delay and its grace', async () => {
    const scene = await Scene.of(open);
    const retry = scene.row('key', 'retry', { for: 'retry', delayMs: 60, graceMs: 60 });
    const notDue = scene.row('other', 'not due', { for: 'retry', delayMs: 90 * 24 * HOUR_MS, graceMs: 0 });
    const before = Date.now();
    await scene.commit({ added: [retry, scene.row('key', 'parked'), notDue] });
    await until(async () => expect(await scene.readyValues()).toEqual(['retry', 'parked']));
    expect(Date.now() - before).toBeGreaterThanOrEqual(119);
  });

  it('bounds rows and bytes for each handler, but always returns one', async () => {
    const scene = await Scene.of(open);
    const handlers = [HANDLER, 'another'];
    for (const handler of handlers) {
      const added = Array.from({ length: 200 }, (_, at) => scene.row(`key-${at % 50}`, randomBytes(2_000)));
      await scene.commit({ added }, handler);
    }
    for (const limits of [{ limit: 10 }, { maxBytes: 20_000 }, { maxBytes: 1 }, { limit: 1 }]) {
      const rows = await scene.ready({ handlers, ...limits });
      for (const handler of handlers) {
        const { length } = rows.filter((row) => row.handler === handler);
        expect(length).toBeGreaterThan(0);
        expect(length).toBeLessThanOrEqual(20);
      }
    }
  });

  it('drains thousands of rows, each key from its front', async () => {
    const scene = await Scene.of(open);
    const added = Array.from({ length: 3_000 }, (_, at) => scene.row(at % 2 ? 'hot' : `key-${at % 700}`, `${at}`));
    await scene.commit({ added });
    const drained: WaitingRow[] = [];
    for (let rows = await scene.ready({ limit: 300 }); rows.length > 0; rows = await scene.ready({ limit: 300 })) {
      drained.push(...rows);
      await scene.commit({ removed: rows.map(({ token }) => token) });
    }
    expect(byKey(drained)).toEqual(byKey(added));
  });

  it('strands no row that is parked just as its key is released', async () => {
    const scene = await Scene.of(open);
    let front = scene.row('key', 'first');
    await scene.commit({ added: [front] });
    for (let round = 0; round < 30; round++) {
      const arrival = scene.row('key', `${round}`);
      const commits = [() => scene.commit({ removed: [front.token] }), () => scene.commit({ added: [arrival] })];
      await Promise.all((round % 2 ? commits : commits.reverse()).map((commit) => commit()));
      expect(valuesOf(await scene.ready())).toEqual([`${round}`]);
      front = arrival;
    }
  });

  it('names the handlers whose rows need no operator', async () => {
    const scene = await Scene.of(open);
    const second = await scene.claimAnother(1);
    await scene.commit({ added: [scene.row('a', 'a'), scene.row('b', 'b')] }, 'parked');
    await scene.commit({ added: [scene.row(null, 'a', LATER)] }, 'retrying');
    await scene.commit({ added: [scene.row('a', 'a', OPERATOR), scene.row('a', 'behind')] }, 'held');
    await scene.commit({ fences: [fence(second)], added: [scene.row('a', 'a', TURN, second)] }, 'elsewhere');
    expect((await scene.other.backlog.pendingHandlers([scene.claim.id])).sort()).toEqual(['parked', 'retrying']);
    expect(await scene.other.backlog.pendingHandlers([])).toEqual([]);
  });
}
