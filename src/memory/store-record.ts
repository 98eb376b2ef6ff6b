import type { ReceivedRecord } from '../runtime/ports/record.js';
import { packRecords, unpackRecord } from '../runtime/record-bytes.js';

/** Bytes are copied on the way in and out, so nobody can change what another reads. */
export interface KeptRecord {
  readonly bytes: Buffer;
  readonly offset: number;
  readonly time: number;
}

export function keepRecord(record: ReceivedRecord): KeptRecord {
  return { bytes: packRecords([record]), offset: record.offset, time: record.time };
}

export function readRecord({ bytes, offset, time }: KeptRecord): ReceivedRecord {
  return { ...unpackRecord(Buffer.from(bytes)), offset, time };
}
