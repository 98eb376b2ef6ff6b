import type { Fetched, FetchLimits } from '../runtime/polled-log/server.js';
import type { ReceivedRecord, WireRecord } from '../runtime/ports/record.js';
import { packRecords, unpackRecord } from '../runtime/record-bytes.js';

/** One partition. Bytes are copied on the way in and out, so nobody can change what another reads. */
export class PartitionLog {
  /** By group. */
  readonly acknowledged = new Map<string, number>();
  readonly #entries: { bytes: Buffer; time: number }[] = [];
  #start = 0;

  append(records: readonly WireRecord[], time: number): void {
    for (const record of records) this.#entries.push({ bytes: packRecords([record]), time });
  }

  removeBelow(offset: number): void {
    this.#start += this.#entries.splice(0, offset - this.#start).length;
  }

  /** Also returns the bytes that it read. */
  read(offset: number | undefined, limits: Omit<FetchLimits, 'totalBytes'>): Fetched & { bytes: number } {
    const start = this.#start;
    const from = offset ?? start;
    const first = Math.max(from - start, 0);
    const records: ReceivedRecord[] = [];
    let bytes = 0;
    for (const entry of this.#entries.slice(first, first + limits.partitionRecords)) {
      if (bytes >= limits.partitionBytes) break;
      bytes += entry.bytes.length;
      const { key, value, headers } = unpackRecord(Buffer.from(entry.bytes));
      records.push({ key, value, headers, offset: start + first + records.length, time: entry.time });
    }
    return { from, start, end: start + this.#entries.length, records, bytes };
  }
}
