import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { ConflictError, UnavailableError } from '../../src/model/errors.js';
import { FencedError, StaleError } from '../../src/runtime/ports/changes.js';
import type { Store, Transaction } from '../../src/runtime/ports/store.js';
import {
  batch,
  changesOf,
  delay,
  expectToWait,
  fence,
  HANDLER,
  HOUR_MS,
  type Open,
  Scene,
  stateWrite,
  valuesOf,
} from './store-conformance-kit.js';

const A = { type: 'order', id: 'a' };
const B = { type: 'order', id: 'b' };
const PATIENT = { lockMs: 30_000, statementMs: HOUR_MS, slowIsConflict: false };
const HASTY = { ...PATIENT, lockMs: 30 };

async function begin(store: Store, limits = PATIENT, idleMs = HOUR_MS): Promise<Transaction> {
  const transaction = await store.begin(idleMs);
  transaction.beginStep(limits);
  return transaction;
}

export function transactionConformance(open: Open): void {
  const withStates = async (): Promise<Scene> => {
    const scene = await Scene.of(open);
    await scene.commit({ states: [stateWrite('a', 0), stateWrite('b', 0)] });
    return scene;
  };

  it.each([true, false])('sees its own writes, and shows them to others only if it commits (%s)', async (commits) => {
    const scene = await Scene.of(open);
    const mark = randomUUID();
    const transaction = await scene.store.begin(HOUR_MS);
    expect(await transaction.loadState(A, true)).toEqual({ version: 0, json: undefined });
    await transaction.saveStates([stateWrite('a', 0)]);
    expect(await transaction.loadState(A, false)).toEqual({ version: 1, json: '1' });
    expect(await transaction.deduplicate(HANDLER, mark)).toBe(true);
    expect(await transaction.deduplicate(HANDLER, mark)).toBe(false);
    expect(await transaction.deduplicate('another', mark)).toBe(true);
    expect(await transaction.trouble()).toBeUndefined();
    expect([await scene.versionOf('a'), await scene.seen([mark])]).toEqual([0, [false]]);
    await (commits ? transaction.commit(changesOf({ states: [stateWrite('a', 1)] })) : transaction.rollback());
    await transaction.rollback();
    expect([await scene.versionOf('a'), await scene.seen([mark])]).toEqual([commits ? 2 : 0, [commits]]);
  });

  it('sees what others commit meanwhile', async () => {
    const scene = await withStates();
    const transaction = await begin(scene.other);
    expect((await transaction.loadState(A, false)).version).toBe(1);
    await scene.commit({ states: [stateWrite('a', 1)] });
    expect((await transaction.loadState(A, false)).version).toBe(2);
    await transaction.rollback();
  });

  it('runs calls that are not awaited in the order given', async () => {
    const scene = await withStates();
    const transaction = await begin(scene.store);
    const calls = [transaction.saveStates([stateWrite('a', 1)]), transaction.loadState(A, true)];
    expect(await Promise.all(calls)).toEqual([undefined, { version: 2, json: '2' }]);
    await transaction.rollback();
  });

  it('undoes the last step alone, and frees only its locks', async () => {
    const scene = await withStates();
    const [kept, undone] = [randomUUID(), randomUUID()];
    const transaction = await begin(scene.store);
    await transaction.saveStates([stateWrite('a', 1)]);
    await transaction.deduplicate(HANDLER, kept);
    transaction.beginStep(PATIENT);
    await transaction.saveStates([stateWrite('a', 2), stateWrite('b', 1)]);
    await transaction.deduplicate(HANDLER, undone);
    await transaction.undoStep();
    // A step that did nothing must not take the one before it along.
    transaction.beginStep(PATIENT);
    await transaction.undoStep();

    const rival = await begin(scene.other, HASTY);
    expect((await rival.loadState(B, true)).version).toBe(1);
    await expect(rival.loadState(A, true)).rejects.toBeInstanceOf(ConflictError);
    await rival.rollback();
    await transaction.commit(changesOf());
    expect([await scene.versionOf('a'), await scene.versionOf('b')]).toEqual([2, 1]);
    expect(await scene.seen([kept, undone])).toEqual([true, false]);
  });

  it('goes on after undoing a step that met another version', async () => {
    const scene = await withStates();
    const transaction = await begin(scene.store);
    const saving = transaction.saveStates([stateWrite('a', 1), stateWrite('b', 0)]);
    await expect(saving).rejects.toMatchObject({ name: 'ConflictError', code: 'VERSION_CONFLICT' });
    await transaction.undoStep();
    await transaction.commit(changesOf({ states: [stateWrite('b', 1)] }));
    expect([await scene.versionOf('a'), await scene.versionOf('b')]).toEqual([1, 2]);
  });

  it('makes the next to lock a state wait, and then gives it the new version', async () => {
    const scene = await withStates();
    const [first, second] = [await begin(scene.store), await begin(scene.other)];
    await first.loadState(A, true);
    expect((await second.loadState(A, false)).version).toBe(1);
    expect((await second.loadState(B, true)).version).toBe(1);
    const loading = second.loadState(A, true);
    await expectToWait(loading);
    await first.commit(changesOf({ states: [stateWrite('a', 1)] }));
    expect(await loading).toEqual({ version: 2, json: '2' });
    await second.rollback();
  });

  it.each([
    { state: 'new', version: 0, commits: true },
    { state: 'new', version: 0, commits: false },
    { state: 'a', version: 1, commits: true },
    { state: 'a', version: 1, commits: false },
  ])('makes a second writer at version $version wait for the first (commits: $commits)', async (given) => {
    const scene = await withStates();
    const [first, second] = [await begin(scene.store), await begin(scene.other)];
    const writes = [stateWrite(given.state, given.version)];
    await first.saveStates(writes);
    const saving = second.saveStates(writes).catch((error) => error.code);
    await expectToWait(saving);
    await (given.commits ? first.commit(changesOf()) : first.rollback());
    expect(await saving).toBe(given.commits ? 'VERSION_CONFLICT' : undefined);
    await second.rollback();
  });

  it.each([true, false])('makes a second deduplication wait for the first (commits: %s)', async (commits) => {
    const scene = await Scene.of(open);
    const mark = randomUUID();
    const [first, second] = [await begin(scene.store), await begin(scene.other)];
    await first.deduplicate(HANDLER, mark);
    const marking = second.deduplicate(HANDLER, mark);
    await expectToWait(marking);
    await (commits ? first.commit(changesOf()) : first.rollback());
    expect(await marking).toBe(!commits);
    await second.commit(changesOf());
    await expect(scene.commit({ deduplicated: [mark] })).rejects.toBeInstanceOf(StaleError);
  });

  it('never lets a commit pass a state that another has locked', async () => {
    const scene = await withStates();
    const holder = await begin(scene.other);
    await holder.loadState(A, true);
    const committing = scene.commit({ states: [stateWrite('a', 1, '"late"')] }).catch((error) => error);
    await delay(50);
    await holder.commit(changesOf({ states: [stateWrite('a', 1)] }));
    expect(await committing).toBeInstanceOf(ConflictError);
  });

  it.each(['loadState', 'saveStates', 'deduplicate'])(
    'gives up on a lock in %s, and keeps earlier steps',
    async (call) => {
      const scene = await withStates();
      const mark = randomUUID();
      const [holder, transaction] = [await begin(scene.other), await begin(scene.store)];
      await holder.loadState(A, true);
      await holder.deduplicate(HANDLER, mark);
      await transaction.saveStates([stateWrite('b', 1)]);
      transaction.beginStep(HASTY);
      const waiting =
        call === 'loadState'
          ? transaction.loadState(A, true)
          : call === 'saveStates'
            ? transaction.saveStates([stateWrite('a', 1)])
            : transaction.deduplicate(HANDLER, mark);
      await expect(waiting).rejects.toBeInstanceOf(ConflictError);
      expect(await transaction.trouble()).toBeInstanceOf(ConflictError);
      await transaction.undoStep();
      expect(await transaction.trouble()).toBeUndefined();
      await transaction.commit(changesOf());
      await holder.rollback();
      expect([await scene.versionOf('a'), await scene.versionOf('b')]).toEqual([1, 2]);
    },
  );

  it('commits nothing while a step is in trouble', async () => {
    const scene = await withStates();
    const [holder, transaction] = [await begin(scene.other), await begin(scene.store, HASTY)];
    await holder.loadState(A, true);
    await transaction.saveStates([stateWrite('b', 1)]);
    await expect(transaction.loadState(A, true)).rejects.toBeInstanceOf(ConflictError);
    await holder.rollback();
    await expect(transaction.commit(changesOf({ outbox: [batch(['sent'])] }))).rejects.toThrow();
    expect([await scene.versionOf('b'), await scene.unsent()]).toEqual([1, []]);
  });

  it('ends a deadlock with a conflict for one side, though no step sets a limit', async () => {
    const scene = await withStates();
    const [first, second] = [await scene.store.begin(HOUR_MS), await scene.other.begin(HOUR_MS)];
    await Promise.all([first.loadState(A, true), second.loadState(B, true)]);
    const cross = async (transaction: Transaction, ref: typeof A): Promise<unknown> => {
      const error = await transaction.loadState(ref, true).then(
        () => undefined,
        (cause) => cause,
      );
      await transaction.rollback();
      return error;
    };
    const errors = await Promise.all([cross(first, B), cross(second, A)]);
    expect(errors.filter(Boolean)).toEqual([expect.any(ConflictError)]);
  });

  it('ends a transaction that is left idle, and frees its locks', async () => {
    const scene = await withStates();
    const next = await begin(scene.other);
    const frozen = await begin(scene.store, PATIENT, 400);
    await frozen.saveStates([stateWrite('a', 1)]);
    expect((await next.loadState(A, true)).version).toBe(1);
    await next.rollback();
    await expect(frozen.loadState(B, false)).rejects.toBeInstanceOf(UnavailableError);
    expect(await frozen.trouble()).toBeInstanceOf(UnavailableError);
    await expect(frozen.commit(changesOf({ outbox: [batch(['sent'])] }))).rejects.toBeInstanceOf(UnavailableError);
    await frozen.rollback();
    expect([await scene.versionOf('a'), await scene.unsent()]).toEqual([1, []]);
  });

  it('does not count a wait for a lock as idleness', async () => {
    const scene = await withStates();
    const holder = await begin(scene.other);
    await holder.loadState(A, true);
    const waiter = await begin(scene.store, PATIENT, 500);
    const done = waiter.loadState(A, true).then(() => waiter.commit(changesOf({ outbox: [batch(['sent'])] })));
    await Promise.all([done, delay(600).then(() => holder.rollback())]);
    expect(valuesOf(await scene.unsent())).toEqual(['sent']);
  });

  it('lets a partition be taken over while its owner has a transaction open, which then keeps nothing', async () => {
    const scene = await withStates();
    const transaction = await begin(scene.store);
    await transaction.saveStates([stateWrite('a', 1)]);
    await scene.other.partitions.claim(scene.claim);
    await expect(transaction.commit(changesOf({ fences: [fence(scene.claim)] }))).rejects.toBeInstanceOf(FencedError);
    await scene.other.commit(changesOf({ states: [stateWrite('a', 1)] }));
    expect(await scene.versionOf('a')).toBe(2);
  });

  it('opens as many transactions as its capacity, and another when one ends in any way', async () => {
    const { store } = await Scene.of(open);
    const transactions = await Promise.all(Array.from({ length: store.capacity }, () => store.begin(HOUR_MS)));
    const endings = [
      (transaction: Transaction) => transaction.commit(changesOf()),
      (transaction: Transaction) => transaction.rollback().then(() => transaction.rollback()),
      (transaction: Transaction) =>
        expect(transaction.commit(changesOf({ removed: [randomUUID()] }))).rejects.toBeInstanceOf(StaleError),
    ];
    for (const end of endings) {
      const next = store.begin(HOUR_MS);
      await expectToWait(next);
      await end(transactions.shift() as Transaction);
      transactions.push(await next);
    }
    await Promise.all(transactions.map((transaction) => transaction.rollback()));
  });
}
