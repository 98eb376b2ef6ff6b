import { randomUUID } from 'node:crypto';
import { describe, expect, it, vi } from 'vitest';
import { storeConformance } from '../../test/support/store-conformance.js';
import { batch, changesOf, HOUR_MS, Scene, stateWrite } from '../../test/support/store-conformance-kit.js';
import { UnavailableError } from '../model/errors.js';
import type { Clock } from '../runtime/ports/host.js';
import { systemClock } from '../runtime/system-clock.js';
import { MemoryDatabase } from './store.js';

const A = { type: 'order', id: 'a' };
const frozenClock: Clock = { now: () => 0, after: () => () => {} };

function open(clock = systemClock) {
  const database = new MemoryDatabase();
  return { connect: () => database.connect({ clock }) };
}

storeConformance('memory', () => open());

describe('a memory database', () => {
  it('points to Postgres when asked for SQL', async () => {
    const store = open().connect();
    const transaction = await store.begin(HOUR_MS);
    const refusal = { name: 'ConfigurationError', message: expect.stringContaining('Use Postgres') };
    await expect(transaction.query({ text: 'select 1' })).rejects.toMatchObject(refusal);
    expect(() => store.join()).toThrow(expect.objectContaining(refusal));
    await transaction.rollback();
  });

  it('refuses a capacity with which no transaction could begin', () => {
    expect(() => new MemoryDatabase().connect({ clock: systemClock, capacity: 0 })).toThrow('"capacity" is 0');
  });

  it('keeps what a crashed process committed, and nothing else of it', async () => {
    const database = new MemoryDatabase();
    const crashing = database.connect({ clock: frozenClock, capacity: 1 });
    await crashing.commit(changesOf({ states: [stateWrite('a', 0)] }));
    await (await crashing.begin(HOUR_MS)).saveStates([stateWrite('a', 1)]);
    const waiting = [crashing.begin(HOUR_MS), crashing.commit(changesOf({ states: [stateWrite('a', 1)] }))];
    await new Promise(setImmediate);
    crashing.close();
    for (const call of await Promise.allSettled([...waiting, crashing.outbox.destinations(), crashing.begin(1)])) {
      expect(call).toEqual({ status: 'rejected', reason: expect.any(UnavailableError) });
    }
    const next = await database.connect({ clock: frozenClock }).begin(HOUR_MS);
    expect(await next.loadState(A, true)).toEqual({ version: 1, json: '1' });
  });

  it("ends a frozen process's transaction on a clock of its own", async () => {
    const database = new MemoryDatabase({ clock: systemClock });
    await (await database.connect({ clock: frozenClock }).begin(10)).saveStates([stateWrite('a', 0)]);
    const store = database.connect({ clock: systemClock });
    await expect(store.commit(changesOf({ states: [stateWrite('a', 0)] }))).resolves.toBeUndefined();
  });

  it('takes its time from the clock, and leaves no timer behind', async () => {
    const timers = new Set<object>();
    const clock = {
      now: vi.fn(() => 0),
      after() {
        const timer = {};
        timers.add(timer);
        return () => void timers.delete(timer);
      },
    };
    const scene = await Scene.of(() => open(clock));
    const transaction = await scene.store.begin(HOUR_MS);
    await transaction.deduplicate('handler', randomUUID());
    await transaction.commit(
      changesOf({ added: [scene.row('key', 'retry', { for: 'retry', delayMs: 7, graceMs: 3 })] }),
    );
    expect(timers.size).toBe(0);
    clock.now.mockReturnValue(9);
    expect(await scene.readyValues()).toEqual([]);
    clock.now.mockReturnValue(10);
    expect(await scene.readyValues()).toEqual(['retry']);
  });

  it('shares no bytes with its writers and readers', async () => {
    const scene = await Scene.of(open);
    const [row, sent] = [scene.row('key', 'kept'), batch(['kept'])];
    await scene.commit({ added: [row], outbox: [sent] });
    const read = async () => [(await scene.ready())[0]?.record, (await scene.unsent())[0]?.records[0]];
    for (const record of [row.record, ...sent.records, ...(await read())]) record?.value?.fill(0);
    expect((await read()).map((record) => String(record?.value))).toEqual(['kept', 'kept']);
  });
});
