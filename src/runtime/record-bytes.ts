import { readHeader, writeText } from './header-bytes.js';
import type { Header, WireRecord } from './ports/record.js';

// How records are stored, one after another: key, value, the number of headers, then each header's name and value.
// A count is a big-endian int32; a field is its length as an int32 (-1 for null), then its bytes.
type Field = string | Buffer | null;

function fieldSize(field: Field): number {
  return 4 + (field === null ? 0 : typeof field === 'string' ? Buffer.byteLength(field) : field.length);
}

/** The stored size, which is also no less than the record's size on any transport. */
export function recordSize({ key, value, headers }: WireRecord): number {
  let size = fieldSize(key) + fieldSize(value) + 4;
  for (const header of headers) size += fieldSize(header[0]) + fieldSize(header[1]);
  return size;
}

/** Quicker, as it counts characters. The true size is at most three times this. */
export function roughSize({ key, value, headers }: WireRecord): number {
  let size = 12 + (key?.length ?? 0) + (value?.length ?? 0);
  for (const header of headers) size += 8 + header[0].length + (header[1]?.length ?? 0);
  return size;
}

export function packRecords(records: readonly WireRecord[]): Buffer {
  let size = 0;
  // Room for the worst case, as measuring each text would cost as much as writing it.
  for (const record of records) size += 3 * roughSize(record) - 2 * (record.value?.length ?? 0);
  const bytes = Buffer.allocUnsafe(size);
  let at = 0;
  const put = (field: Field): void => {
    let length = field?.length ?? -1;
    if (typeof field === 'string') length = writeText(bytes, at + 4, field);
    else if (field) bytes.set(field, at + 4);
    at = bytes.writeInt32BE(length, at) + Math.max(length, 0);
  };
  for (const { key, value, headers } of records) {
    put(key);
    put(value);
    at = bytes.writeInt32BE(headers.length, at);
    for (const header of headers) {
      put(header[0]);
      put(header[1]);
    }
  }
  return bytes.subarray(0, at);
}

/** A header's value may come back as text or as bytes. The records share memory with `bytes`. */
export function unpackTrusted(bytes: Buffer): WireRecord[] {
  let at = 0;
  const int = (): number => {
    at += 4;
    return bytes.readInt32BE(at - 4);
  };
  const field = (): Buffer | null => {
    const length = int();
    if (length < 0) return null;
    at += length;
    return bytes.subarray(at - length, at);
  };
  const header = (place: number): Header => {
    const nameLength = int();
    const nameAt = at;
    at += nameLength;
    const valueLength = int();
    const valueAt = at;
    at += Math.max(valueLength, 0);
    return readHeader(bytes, place, nameAt, nameLength, valueAt, valueLength);
  };
  const records: WireRecord[] = [];
  while (at < bytes.length) {
    const key = field();
    const value = field();
    const headers: Header[] = [];
    for (let left = int(); left > 0; left--) headers.push(header(headers.length));
    records.push({ key, value, headers });
  }
  return records;
}

export function unpackRecord(bytes: Buffer): WireRecord {
  return unpackTrusted(bytes)[0] as WireRecord;
}

/** Like `unpackTrusted`, for bytes that anyone may have written. Undefined if they are not packed records. */
export function unpackRecords(bytes: Buffer): WireRecord[] | undefined {
  let at = 0;
  const int = (): number => {
    at += 4;
    return at <= bytes.length ? bytes.readInt32BE(at - 4) : Number.NaN;
  };
  const skipField = (least: number): boolean => {
    const length = int();
    at += Math.max(length, 0);
    return length >= least && at <= bytes.length;
  };
  do {
    let headers = skipField(-1) && skipField(-1) ? int() : -1;
    while (headers > 0 && skipField(0) && skipField(-1)) headers--;
    if (headers !== 0) return undefined;
  } while (at < bytes.length);
  return unpackTrusted(bytes);
}
