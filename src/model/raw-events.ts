import { type EventType, event } from './message.js';

/** Subscribe to this on a channel to get its records that have no value. Otherwise they are skipped. */
export const tombstone: EventType<never, { key: string | null }> = event<never, { key: string | null }>(
  'millrace.tombstone',
);

export interface UnhandledRecord {
  readonly type: string | null;
  readonly value: Buffer;
}

/** Subscribe to this on a channel to get its records of a type that no handler reads. Otherwise they are skipped. */
export const unhandled: EventType<never, UnhandledRecord> = event<never, UnhandledRecord>('millrace.unhandled');
