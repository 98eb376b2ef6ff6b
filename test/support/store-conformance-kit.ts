import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { expect } from 'vitest';
import {
  Changes,
  type Fence,
  type NewDeadLetter,
  type NewWaiting,
  type OutboxBatch,
  type Position,
  type StateWrite,
  type Wait,
} from '../../src/runtime/ports/changes.js';
import type { Lease, OutboxRow } from '../../src/runtime/ports/outbox.js';
import type { ReceivedRecord, WireRecord } from '../../src/runtime/ports/record.js';
import type { Claim, ReadyRequest, Store, WaitingRow } from '../../src/runtime/ports/store.js';

export { until } from './transport-harness.js';
export { delay };

export type Open = () => { connect(): Store } | Promise<{ connect(): Store }>;

export const HANDLER = 'handler';
/** Longer than any test. */
export const HOUR_MS = 3_600_000;
export const TURN: Wait = { for: 'turn' };
export const OPERATOR: Wait = { for: 'operator' };
export const LATER: Wait = { for: 'retry', delayMs: HOUR_MS, graceMs: HOUR_MS };
export const ERROR = { name: 'Error', code: 'BROKEN', message: 'It broke.', stack: 'Error: It broke.\n  at here' };
/** What breaks SQL, array and JSON literals that are put together by hand. */
export const AWKWARD_TEXTS = ['', 'NULL', ' a ', 'A', 'a', `"'\\{},%_`, 'é\u0001\n\u00ff', '🌊'];

type Parts = { readonly [Part in Exclude<keyof Changes, 'handler'>]?: Readonly<Changes[Part]> };

export function changesOf(parts: Parts = {}, handler = HANDLER): Changes {
  return Object.assign(new Changes(handler), parts);
}

export function fence({ id, epoch }: Claim, position?: Position): Fence {
  return { partitionId: id, epoch, position };
}

export function received(value: string | Buffer, offset = 0): ReceivedRecord {
  return { key: Buffer.from('key'), value: Buffer.from(value), headers: [], offset, time: 1_700_000_000_123 };
}

export function batch(values: readonly (string | Buffer)[], destination = 'orders', shard = 0): OutboxBatch {
  return { destination, shard, records: values.map((value) => received(value)) };
}

/** Writes the version after `expectedVersion` of the state `id`. */
export function stateWrite(id: string, expectedVersion: number, json = `${expectedVersion + 1}`): StateWrite {
  return { type: 'order', id, expectedVersion, version: expectedVersion + 1, json };
}

export function awkwardRecords(): ReceivedRecord[] {
  const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  const headers = [
    ['same', 'one'],
    ['same', 'two'],
    ['null', null],
    ['', ''],
    ['nul\0', 'a\0b'],
    ['🌊', everyByte],
  ] as const;
  return [
    { key: null, value: null, headers: [], offset: 0, time: 0 },
    { key: Buffer.alloc(0), value: Buffer.alloc(0), headers, offset: 2 ** 40 + 1, time: -1 },
    { key: everyByte, value: everyByte, headers, offset: Number.MAX_SAFE_INTEGER, time: 4_102_444_800_001 },
    { key: randomBytes(20_000), value: randomBytes(3 << 20), headers: [], offset: 1, time: 1 },
  ];
}

/** For comparing: a header may come back as text or as bytes, and large values make slow and useless diffs. */
export function bytesOf({ key, value, headers }: WireRecord): unknown {
  const show = (field: string | Buffer | null): string | null => {
    if (field === null) return null;
    return field.length > 300
      ? createHash('sha256').update(field).digest('base64')
      : Buffer.from(field).toString('hex');
  };
  return { key: show(key), value: show(value), headers: headers.map(([name, field]) => [name, show(field)]) };
}

export function valuesOf(rows: readonly (WaitingRow | OutboxRow)[]): string[] {
  return rows.flatMap((row) => ('record' in row ? [row.record] : row.records)).map(({ value }) => String(value));
}

export async function expectToWait(work: Promise<unknown>): Promise<void> {
  const ended = work.then(
    () => 'resolved',
    (error) => error,
  );
  expect(await Promise.race([ended, delay(100, 'waiting')])).toBe('waiting');
}

/** Two processes of one service, of which the first has claimed a partition. */
export class Scene {
  readonly store: Store;
  readonly other: Store;
  readonly claim: Claim;

  private constructor(store: Store, other: Store, claim: Claim) {
    this.store = store;
    this.other = other;
    this.claim = claim;
  }

  static async of(open: Open): Promise<Scene> {
    const database = await open();
    const store = database.connect();
    const claim = await store.partitions.claim({ transport: 'kafka', topic: 'orders', partition: 0 });
    return new Scene(store, database.connect(), claim);
  }

  claimAnother(partition: number, topic = 'orders', transport = 'kafka'): Promise<Claim> {
    return this.store.partitions.claim({ transport, topic, partition });
  }

  /** Under the scene's claim, unless `parts` has fences. */
  commit(parts: Parts, handler = HANDLER): Promise<void> {
    return this.store.commit(changesOf({ fences: [fence(this.claim)], ...parts }, handler));
  }

  mark(offset = 0, claim = this.claim): Changes['marks'][number] {
    return { id: randomUUID(), partitionId: claim.id, offset };
  }

  row(key: string | null, value: string | Buffer, wait = TURN, claim = this.claim): NewWaiting {
    const attempts = wait.for === 'turn' ? 0 : 1;
    const error = attempts > 0 ? ERROR.message : null;
    const record = received(value);
    return { token: randomUUID(), partitionId: claim.id, key, type: 'order.paid', record, wait, attempts, error };
  }

  letter(value: string, parts: Partial<NewDeadLetter> = {}): NewDeadLetter {
    const content = { channel: 'orders', messageId: value, type: 'order.paid', key: 'key', error: ERROR };
    return { ...content, partitionId: this.claim.id, record: received(value), attempts: 4, holdToken: null, ...parts };
  }

  /** This and the readers below go through the other process, so they see only what is committed. */
  ready(request: Partial<ReadyRequest> = {}): Promise<WaitingRow[]> {
    const all = { partitionIds: [this.claim.id], handlers: [HANDLER], except: [], limit: 500, maxBytes: 8 << 20 };
    return this.other.backlog.ready({ ...all, ...request });
  }

  async readyValues(request?: Partial<ReadyRequest>): Promise<string[]> {
    return valuesOf(await this.ready(request));
  }

  async seen(marks: readonly string[], handler = HANDLER): Promise<boolean[]> {
    const { seen } = await this.other.admit({ handler, marks, keys: [], states: [] });
    return marks.map((_, at) => seen.has(at));
  }

  async heldUntil(key: string, handler = HANDLER, { id } = this.claim): Promise<string | undefined> {
    const { heldUntil } = await this.other.admit({ handler, marks: [], keys: [{ partitionId: id, key }], states: [] });
    return heldUntil.get(0);
  }

  async versionOf(id: string): Promise<number> {
    const { states } = await this.other.admit({
      handler: HANDLER,
      marks: [],
      keys: [],
      states: [{ type: 'order', id }],
    });
    return states.get(0)?.version ?? 0;
  }

  /** The first page of a destination's outbox. Without `leases`, it takes all shards. */
  async unsent(destination = 'orders', leases?: readonly Lease[]): Promise<readonly OutboxRow[]> {
    const held = leases ?? (await this.other.outbox.lease(RELAY, HOUR_MS)).leases;
    const pages = await this.other.outbox.read(held, [{ destination, bookmark: undefined }], 8 << 20);
    return pages.flatMap(({ rows }) => rows);
  }
}

/** The relay that `Scene.unsent` reads as. */
export const RELAY = randomUUID();
