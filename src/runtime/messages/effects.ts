import { partitionOf } from '../partitioner.js';
import type { Changes, ErrorReport, OutboxBatch } from '../ports/changes.js';
import { OUTBOX_SHARDS } from '../ports/outbox.js';
import type { WireRecord } from '../ports/record.js';
import type { Due, NewTimer, TimerWrites } from '../ports/timers.js';
import type { Receipt } from '../ports/witness.js';
import { roughSize } from '../record-bytes.js';
import { describeRecord } from './headers.js';

export interface OutgoingRecord {
  readonly destination: string;
  readonly record: WireRecord;
  /** It waits as a timer. */
  readonly timer?: { readonly name: string | null; readonly due: Due } | undefined;
  /** It becomes a dead letter, and is sent only if that is replayed. */
  readonly failure?: ErrorReport | undefined;
}

/** With no `due`, the timer is cancelled. */
export interface TimerChange {
  readonly timerName: string;
  readonly due: Due | undefined;
}

/** The message being handled is to come back to its handler. */
export interface Deferral {
  readonly tag: string;
  readonly at: number;
  /** They replace those of the same names. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
}

/** The message being handled came too late for its stream step. */
export interface Lateness {
  readonly isLate: true;
}

/** What a handler has asked for, to be written with its commit. */
export type Outgoing = OutgoingRecord | TimerChange | Deferral | Receipt | Lateness;

const BATCH_BYTES = 256 * 1024;

function shardOf({ key }: WireRecord): number {
  return key ? partitionOf(key, OUTBOX_SHARDS) : 0;
}

/** One batch, and so one outbox row, for each destination and shard. Records of one key keep their order. */
function toBatches(outgoing: readonly OutgoingRecord[]): OutboxBatch[] {
  const batches: OutboxBatch[] = [];
  const open = new Map<string, { records: WireRecord[]; bytes: number }[]>();
  for (const { destination, record } of outgoing) {
    const shard = shardOf(record);
    const shards = open.get(destination) ?? [];
    open.set(destination, shards);
    let batch = shards[shard];
    if (!batch || batch.bytes >= BATCH_BYTES) {
      batch = { records: [], bytes: 0 };
      shards[shard] = batch;
      batches.push({ destination, shard, records: batch.records });
    }
    batch.records.push(record);
    batch.bytes += roughSize(record);
  }
  return batches;
}

/** What these come to when they happen in order. */
function toTimerWrites(changes: readonly (TimerChange | NewTimer)[]): TimerWrites {
  const cancelled = new Set<string>();
  const moved = new Map<string, Due>();
  const added: NewTimer[] = [];
  // From the last to the first, so that each meets what will become of it.
  for (const change of changes.toReversed()) {
    if ('record' in change) {
      if (change.name === null) added.push(change);
      else if (!cancelled.has(change.name)) added.push({ ...change, due: moved.get(change.name) ?? change.due });
    } else if (!change.due) {
      cancelled.add(change.timerName);
      moved.delete(change.timerName);
    } else if (!cancelled.has(change.timerName) && !moved.has(change.timerName)) {
      moved.set(change.timerName, change.due);
    }
  }
  return {
    cancelled: [...cancelled],
    moved: Array.from(moved, ([name, due]) => ({ name, due })),
    added: added.reverse(),
  };
}

/** Deferrals are left out: only a worker knows their record. */
export function addOutgoing(changes: Changes, outgoing: readonly Outgoing[]): void {
  const immediate: OutgoingRecord[] = [];
  const timers: (TimerChange | NewTimer)[] = [];
  for (const each of outgoing) {
    if (!('record' in each)) {
      if ('timerName' in each) timers.push(each);
      else if ('committed' in each) changes.receipts.push(each);
      else if ('isLate' in each) changes.late++;
      continue;
    }
    const { destination, record, timer, failure } = each;
    if (!timer && !failure) immediate.push(each);
    else if (timer) timers.push({ ...timer, destination, shard: shardOf(record), record });
    else if (failure)
      changes.unsent.push({
        ...describeRecord(record),
        channel: destination,
        shard: shardOf(record),
        record,
        error: failure,
      });
  }
  for (const batch of toBatches(immediate)) changes.outbox.push(batch);
  if (timers.length > 0) changes.timers = toTimerWrites(timers);
}
