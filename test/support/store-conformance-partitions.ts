import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { FencedError, type Position } from '../../src/runtime/ports/changes.js';
import { EMPTY_NOTE } from '../../src/runtime/ports/store.js';
import { delay, fence, HANDLER, HOUR_MS, LATER, type Open, Scene, until } from './store-conformance-kit.js';

function at(next: number, time = Date.now()): Position {
  return { next, last: { offset: next - 1, time } };
}

export function partitionConformance(open: Open): void {
  it('creates a partition at its first claim, and raises its epoch at each later one', async () => {
    const { claim, other } = await Scene.of(open);
    const name = { transport: 'kafka', topic: 'orders', partition: 0 };
    expect(claim).toEqual({ ...name, id: expect.any(Number), epoch: expect.any(Number), position: undefined });
    const again = await other.partitions.claim(name);
    expect(again.id).toBe(claim.id);
    expect(again.epoch).toBeGreaterThan(claim.epoch);
  });

  it('tells partitions apart by transport, topic and number', async () => {
    const scene = await Scene.of(open);
    const others = [scene.claimAnother(1), scene.claimAnother(0, 'Orders'), scene.claimAnother(0, 'orders', 'redis')];
    const claims = [scene.claim, ...(await Promise.all(others))];
    expect(new Set(claims.map(({ id }) => id)).size).toBe(4);
    expect(await scene.store.partitions.touch(claims)).toEqual([]);
  });

  it('gives racing first claims one id and different epochs, of which the highest holds', async () => {
    const { store, other } = await Scene.of(open);
    const name = { transport: 'kafka', topic: 'new', partition: 0 };
    const claims = await Promise.all([store, other, store, other].map(({ partitions }) => partitions.claim(name)));
    expect(new Set(claims.map(({ id }) => id)).size).toBe(1);
    expect(new Set(claims.map(({ epoch }) => epoch)).size).toBe(4);
    const lost = claims.sort((a, b) => a.epoch - b.epoch).map((claim) => store.partitions.touch([claim]));
    expect((await Promise.all(lost)).map((ids) => ids.length)).toEqual([1, 1, 1, 0]);
  });

  it('either shows a commit to the claim that races it, or fences it', async () => {
    const scene = await Scene.of(open);
    let claim = scene.claim;
    for (let next = 1; next <= 20; next++) {
      const committing = scene.commit({ fences: [fence(claim, at(next))] }).catch((error) => error);
      if (next % 2 === 0) await delay(next % 3);
      claim = await scene.other.partitions.claim(claim);
      expect(await committing).toEqual(claim.position?.next === next ? undefined : expect.any(FencedError));
    }
  });

  it('keeps the furthest position', async () => {
    const scene = await Scene.of(open);
    const far = { next: 2 ** 40 + 3, last: { offset: 2 ** 40, time: 1_700_000_000_123 } };
    const start = { next: 0, last: undefined };
    const steps = [
      [start, start],
      [at(1, -1), at(1, -1)],
      [far, far],
      [at(7), far],
      [undefined, far],
    ];
    let claim = scene.claim;
    for (const [given, stored] of steps) {
      await scene.commit({ fences: [fence(claim, given)] });
      claim = await scene.other.partitions.claim(claim);
      expect(claim.position).toEqual(stored);
    }
  });

  it("hands an owner's note to the next, and an empty one unless it was removed", async () => {
    const { store, other, claim: first } = await Scene.of(open);
    const second = await other.partitions.claim(first);
    await other.partitions.note([{ claim: second, text: 'second' }]);
    await store.partitions.note([{ claim: first, text: 'too late' }]);
    const third = await store.partitions.claim(first);
    await store.partitions.note([{ claim: third, text: null }]);
    const fourth = await other.partitions.claim(first);
    expect([first, second, third, fourth].map(({ note }) => note)).toEqual([
      undefined,
      EMPTY_NOTE,
      'second',
      undefined,
    ]);
  });

  it('says which claims were taken over', async () => {
    const scene = await Scene.of(open);
    const second = await scene.claimAnother(1);
    await scene.other.partitions.claim(second);
    expect(await scene.store.partitions.touch([scene.claim, second])).toEqual([second.id]);
    expect(await scene.store.partitions.touch([])).toEqual([]);
  });

  it('adopts only idle partitions that have waiting rows and are not read', async () => {
    const scene = await Scene.of(open);
    const abandoned = await scene.claimAnother(0, 'orders', 'redis');
    await scene.claimAnother(0, 'empty');
    const added = [scene.row('key', 'read'), scene.row('key', 'abandoned', LATER, abandoned)];
    await scene.commit({ fences: [fence(scene.claim), fence(abandoned, at(3, 1))], added });
    const read = [{ transport: 'kafka', topic: 'orders' }];
    expect(await scene.other.partitions.adopt(read, HOUR_MS)).toEqual([]);
    await delay(30);
    const adopted = await scene.other.partitions.adopt(read, 10);
    expect(adopted).toEqual([{ ...abandoned, epoch: expect.any(Number), position: at(3, 1), note: EMPTY_NOTE }]);
    expect(await scene.store.partitions.touch([abandoned, scene.claim])).toEqual([abandoned.id]);
    expect(await scene.other.partitions.touch(adopted)).toEqual([]);
  });

  it('lets one of two racing workers adopt a partition, and none adopt one that was touched', async () => {
    const scene = await Scene.of(open);
    const idle = await scene.claimAnother(1);
    const added = [scene.row('key', 'touched'), scene.row('key', 'idle', LATER, idle)];
    await scene.commit({ fences: [fence(scene.claim), fence(idle)], added });
    await delay(1_050);
    await scene.store.partitions.touch([scene.claim, { ...idle, epoch: idle.epoch - 1 }]);
    const adopted = await Promise.all([scene.store, scene.other].map(({ partitions }) => partitions.adopt([], 1_000)));
    expect(adopted.flat().map(({ id }) => id)).toEqual([idle.id]);
  });

  it('prunes marks below the position, by the time of the records consumed, a limited number at once', async () => {
    const scene = await Scene.of(open);
    const second = await scene.claimAnother(1);
    const marks = [...[0, 1, 2, 10, 11].map((offset) => scene.mark(offset)), scene.mark(0, second)];
    const deduplicated = [randomUUID()];
    const prune = (limit: number, ms = 50) => scene.store.partitions.prune(scene.claim.id, ms, false, limit);
    await scene.commit({ fences: [fence(scene.claim, at(3)), fence(second, at(1))], marks, deduplicated });
    await delay(80);
    expect(await prune(10)).toBe(0);
    const later = at(10, Date.now() + 2 * HOUR_MS);
    await scene.commit({ fences: [fence(scene.claim, later), fence(second, later)] });
    // A record from the future ages nothing beyond the present.
    expect(await prune(10, HOUR_MS)).toBe(0);
    expect([await prune(2), await prune(2), await prune(2)]).toEqual([2, 1, 0]);
    const seen = await scene.seen([...marks.map(({ id }) => id), ...deduplicated]);
    expect(seen).toEqual([false, false, false, true, true, true, true]);
  });

  it('prunes by the clock only when the partition is caught up, and never without a position', async () => {
    const scene = await Scene.of(open);
    const prune = (retentionMs: number, caughtUp: boolean) =>
      scene.store.partitions.prune(scene.claim.id, retentionMs, caughtUp, 10);
    const position = at(1);
    const mark = scene.mark(0);
    await scene.commit({ marks: [mark] });
    await scene.commit({ marks: [mark] }, 'another');
    await delay(80);
    expect(await prune(50, true)).toBe(0);
    await scene.commit({ fences: [fence(scene.claim, position)] });
    expect([await prune(50, false), await prune(HOUR_MS, true)]).toEqual([0, 0]);
    await until(async () => {
      await prune(50, true);
      expect([await scene.seen([mark.id], HANDLER), await scene.seen([mark.id], 'another')]).toEqual([
        [false],
        [false],
      ]);
    });
  });

  it('resets the positions of one topic and fences their owners, but keeps marks and waiting rows', async () => {
    const scene = await Scene.of(open);
    const others = [scene.claimAnother(1), scene.claimAnother(0, 'other'), scene.claimAnother(0, 'orders', 'redis')];
    const claims = [scene.claim, ...(await Promise.all(others))];
    const mark = scene.mark();
    const fences = claims.map((claim) => fence(claim, at(5)));
    await scene.commit({ fences, marks: [mark], added: [scene.row('key', 'parked')] });
    expect(await scene.other.partitions.reset('kafka', 'orders')).toBe(2);
    expect(await scene.other.partitions.reset('kafka', 'unknown')).toBe(0);
    await expect(scene.commit({})).rejects.toBeInstanceOf(FencedError);
    const again = await Promise.all(claims.map((claim) => scene.store.partitions.claim(claim)));
    expect(again.map(({ position }) => position?.next)).toEqual([0, 0, 5, 5]);
    expect([await scene.seen([mark.id]), await scene.readyValues()]).toEqual([[true], ['parked']]);
  });
}
