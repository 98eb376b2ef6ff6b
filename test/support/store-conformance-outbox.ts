import { randomBytes, randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { type Lease, OUTBOX_SHARDS, type OutboxRow } from '../../src/runtime/ports/outbox.js';
import type { Store } from '../../src/runtime/ports/store.js';
import {
  awkwardRecords,
  batch,
  bytesOf,
  changesOf,
  delay,
  ERROR,
  HOUR_MS,
  type Open,
  RELAY,
  received,
  Scene,
  stateWrite,
  until,
  valuesOf,
} from './store-conformance-kit.js';

const SHARDS = Array.from({ length: OUTBOX_SHARDS }, (_, shard) => shard);

function shardsOf(leases: readonly Lease[]): number[] {
  return leases.map(({ shard }) => shard).sort((a, b) => a - b);
}

function idsOf(rows: readonly OutboxRow[]): number[] {
  return rows.map(({ id }) => id);
}

/** A relay with all shards. Each call reads a page from its bookmark, removes it and returns its rows. */
async function relayOn(
  { outbox }: Store,
  maxBytes = 1 << 20,
  cuts: unknown[] = [],
): Promise<() => Promise<readonly OutboxRow[]>> {
  const { leases } = await outbox.lease(RELAY, HOUR_MS);
  let bookmark: unknown;
  return async () => {
    const [page] = await outbox.read(leases, [{ destination: 'orders', bookmark }], maxBytes);
    const rows = page?.rows ?? [];
    if (rows.length > 0) expect(await outbox.remove(leases, rows, [])).toBe(true);
    bookmark = page?.bookmark;
    cuts.push(page?.mayBeCut);
    return rows;
  };
}

export function outboxConformance(open: Open): void {
  it('gives a lone relay every shard, and renews its leases unchanged', async () => {
    const { store } = await Scene.of(open);
    const first = await store.outbox.lease(RELAY, HOUR_MS);
    expect([shardsOf(first.leases), first.fairShare]).toEqual([SHARDS, OUTBOX_SHARDS]);
    expect(await store.outbox.lease(RELAY, HOUR_MS)).toEqual(first);
  });

  it.each([2, 3])('shares the shards among %i relays, never giving one to two', async (count) => {
    const { store, other } = await Scene.of(open);
    const relays = Array.from({ length: count }, (_, at) => ({ id: randomUUID(), store: at % 2 ? other : store }));
    const owners = new Map<string, string>();
    await until(async () => {
      const answers = await Promise.all(relays.map((relay) => relay.store.outbox.lease(relay.id, HOUR_MS)));
      for (const [at, { leases }] of answers.entries()) {
        for (const { shard, epoch } of leases) owners.set(`${shard} ${epoch} ${at}`, `${shard} ${epoch}`);
      }
      expect(shardsOf(answers.flatMap(({ leases }) => leases))).toEqual(SHARDS);
      for (const { leases, fairShare } of answers) {
        for (const share of [leases.length, fairShare]) expect(Math.abs(share - OUTBOX_SHARDS / count)).toBeLessThan(1);
      }
    });
    expect(new Set(owners.values()).size).toBe(owners.size);
  });

  it('keeps a shard from a newcomer until its owner gives it up or resigns', async () => {
    const { store, other } = await Scene.of(open);
    const newcomer = randomUUID();
    await store.outbox.lease(RELAY, HOUR_MS);
    expect(await other.outbox.lease(newcomer, HOUR_MS)).toEqual({ leases: [], fairShare: OUTBOX_SHARDS / 2 });
    await store.outbox.resign(RELAY);
    await store.outbox.resign(randomUUID());
    expect(shardsOf((await other.outbox.lease(newcomer, HOUR_MS)).leases)).toEqual(SHARDS);
  });

  it('prolongs a lease at each renewal', async () => {
    const { store, other } = await Scene.of(open);
    await store.outbox.lease(RELAY, 50);
    await store.outbox.lease(RELAY, HOUR_MS);
    await delay(80);
    expect((await other.outbox.lease(randomUUID(), HOUR_MS)).leases).toEqual([]);
  });

  it('hands expired leases to another relay, after which the old ones neither read nor remove', async () => {
    const scene = await Scene.of(open);
    await scene.commit({ outbox: [batch(['sent'])] });
    const frozen = (await scene.store.outbox.lease(randomUUID(), 50)).leases;
    await delay(80);
    const { leases } = await scene.other.outbox.lease(RELAY, HOUR_MS);
    expect(shardsOf(leases)).toEqual(SHARDS);
    for (const { shard, epoch } of frozen)
      expect(leases.find((each) => each.shard === shard)?.epoch).toBeGreaterThan(epoch);
    const rows = await scene.unsent();
    const content = {
      channel: 'orders',
      messageId: 'id',
      type: null,
      key: null,
      error: ERROR,
      record: received('sent'),
    };
    const letters = idsOf(rows).map((rowId) => ({ ...content, rowId }));
    expect(await scene.unsent('orders', frozen)).toEqual([]);
    expect(await scene.store.outbox.remove(frozen, rows, letters)).toBe(false);
    expect([valuesOf(await scene.unsent()), await scene.store.deadLetters.newestId()]).toEqual([['sent'], 0]);
  });

  it('reads and removes only in the shards whose leases still hold', async () => {
    const scene = await Scene.of(open);
    await scene.commit({ outbox: SHARDS.map((shard) => batch([`${shard}`], 'orders', shard)) });
    const all = (await scene.other.outbox.lease(RELAY, HOUR_MS)).leases;
    const rows = await scene.unsent();
    const newcomer = randomUUID();
    await scene.store.outbox.lease(newcomer, HOUR_MS);
    const kept = (await scene.other.outbox.lease(RELAY, HOUR_MS)).leases;
    const taken = (await scene.store.outbox.lease(newcomer, HOUR_MS)).leases;
    expect(valuesOf(await scene.unsent('orders', all)).sort()).toEqual(shardsOf(kept).map(String));
    expect(await scene.other.outbox.remove(all, rows, [])).toBe(false);
    expect(await scene.unsent('orders', kept)).toEqual([]);
    expect(valuesOf(await scene.unsent('orders', taken)).sort()).toEqual(shardsOf(taken).map(String));
  });

  it('gives a page for each destination asked for, oldest rows first, until exactly they are removed', async () => {
    const scene = await Scene.of(open);
    const { outbox } = scene.other;
    await scene.commit({ outbox: [batch(['1', '2']), batch(['invoice'], 'invoices', 7), batch(['3'])] });
    await scene.commit({ outbox: [batch(['4']), batch(['unasked'], 'other')] });
    const { leases } = await outbox.lease(RELAY, HOUR_MS);
    const from = ['orders', 'invoices', 'empty'].map((destination) => ({ destination, bookmark: undefined }));
    const pages = await outbox.read(leases, from, 1 << 20);
    expect(Object.fromEntries(pages.map(({ destination, rows }) => [destination, valuesOf(rows)]))).toEqual({
      orders: ['1', '2', '3', '4'],
      invoices: ['invoice'],
      empty: [],
    });
    expect(await scene.unsent('invoices')).toMatchObject([
      { id: expect.any(Number), destination: 'invoices', shard: 7 },
    ]);
    expect(await outbox.remove(leases, (await scene.unsent()).slice(-1), [])).toBe(true);
    expect(valuesOf(await scene.unsent())).toEqual(['1', '2', '3']);
  });

  it('lists the destinations that have rows, with no lease', async () => {
    const scene = await Scene.of(open);
    expect(await scene.other.outbox.destinations()).toEqual([]);
    await scene.commit({ outbox: [batch(['1']), batch(['2'], 'orders', 5), batch(['3'], 'invoices', 7)] });
    expect((await scene.other.outbox.destinations()).sort()).toEqual(['invoices', 'orders']);
    await (await relayOn(scene.other))();
    expect(await scene.other.outbox.destinations()).toEqual(['invoices']);
  });

  it('keeps any record exactly, even one above the limit of a page', async () => {
    const scene = await Scene.of(open);
    const records = awkwardRecords();
    await scene.commit({ outbox: [{ ...batch([]), records }] });
    const next = await relayOn(scene.other, 1);
    expect((await next()).flatMap((row) => row.records.map(bytesOf))).toEqual(records.map(bytesOf));
  });

  it('pages through thousands of rows by bookmark, each shard in order', async () => {
    const scene = await Scene.of(open);
    const padding = randomBytes(250).toString('hex');
    const batches = Array.from({ length: 2_000 }, (_, at) => batch([`${at} ${padding}`], 'orders', (at * at) % 7));
    await scene.commit({ outbox: batches });
    const cuts: unknown[] = [];
    const next = await relayOn(scene.other, 50_000, cuts);
    const sent: OutboxRow[] = [];
    for (let rows = await next(); rows.length > 0; rows = await next()) {
      expect(rows.length).toBeLessThanOrEqual(200);
      sent.push(...rows);
    }
    expect([new Set(cuts.slice(0, -2)), cuts.at(-1)]).toEqual([new Set([true]), false]);
    const inShards = (rows: readonly Omit<OutboxRow, 'id'>[]) =>
      SHARDS.map((shard) =>
        rows.filter((row) => row.shard === shard).map(({ records }) => Number.parseInt(String(records[0]?.value), 10)),
      );
    expect(inShards(sent)).toEqual(inShards(batches));
  });

  it('is not delayed by an open transaction, and skips none of its rows when it commits late', async () => {
    const scene = await Scene.of(open);
    const next = await relayOn(scene.other);
    const slow = await scene.store.begin(HOUR_MS);
    await slow.saveStates([stateWrite('a', 0)]);
    await scene.other.commit(changesOf({ outbox: [batch(['quick'])] }));
    expect([valuesOf(await next()), await next()]).toEqual([['quick'], []]);
    await slow.commit(changesOf({ outbox: [batch(['slow'])] }));
    expect(valuesOf(await next())).toEqual(['slow']);
  });

  it("sends a state's records in the order of its versions, not of the transactions' first writes", async () => {
    const scene = await Scene.of(open);
    const older = await scene.store.begin(HOUR_MS);
    await older.saveStates([stateWrite('unrelated', 0)]);
    await scene.other.commit(changesOf({ states: [stateWrite('a', 0)], outbox: [batch(['1'])] }));
    await older.commit(changesOf({ states: [stateWrite('a', 1)], outbox: [batch(['2'])] }));
    const next = await relayOn(scene.other, 1);
    expect(valuesOf([...(await next()), ...(await next())])).toEqual(['1', '2']);
  });

  it('loses and reorders nothing while many write and a relay reads', async () => {
    const scene = await Scene.of(open);
    const next = await relayOn(scene.other, 200);
    const writers = ['a', 'b', 'c', 'd'];
    const valuesBy = (writer: string): string[] => Array.from({ length: 25 }, (_, at) => `${writer}${at}`);
    let writing = true;
    const written = Promise.all(
      writers.map(async (writer) => {
        for (const value of valuesBy(writer)) await scene.store.commit(changesOf({ outbox: [batch([value])] }));
      }),
    ).finally(() => {
      writing = false;
    });
    const sent: string[] = [];
    const relay = async (): Promise<void> => {
      for (let more = true; more; ) {
        more = writing;
        const values = valuesOf(await next());
        sent.push(...values);
        more ||= values.length > 0;
      }
    };
    await Promise.all([written, relay()]);
    expect(writers.map((writer) => sent.filter((value) => value.startsWith(writer)))).toEqual(writers.map(valuesBy));
  });
}
