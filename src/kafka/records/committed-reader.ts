import type { ReceivedRecord } from '../../runtime/ports/record.js';
import type { AbortedTransaction } from '../client/client.js';
import { BatchDecoder } from './decode.js';
import { At, Attribute, FORMAT, PREFIX_BYTES } from './layout.js';

const ABORT_MARKER = 0;

/** Walks what one fetch gave for one partition, and leaves out transaction markers and aborted records. */
export class CommittedReader {
  /** Everything below this offset has been taken or passed over. */
  next: number;
  /** Why the batch at `next` cannot be read. What came before it has been taken. */
  error: unknown;
  readonly #bytes: Buffer;
  /** Those not yet reached, the earliest last. */
  readonly #aborted: AbortedTransaction[];
  readonly #abortingProducers = new Set<bigint>();
  #batch: BatchDecoder | undefined;
  #at = 0;

  constructor(bytes: Buffer, aborted: readonly AbortedTransaction[], from: number) {
    this.#bytes = bytes;
    this.#aborted = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
    this.next = from;
  }

  get hasMore(): boolean {
    return this.error === undefined && (this.#batch !== undefined || this.#endOfNextBatch() <= this.#bytes.length);
  }

  /**
   * The offset after the batch that cannot be read. Its header may be damaged too, so it is believed only where two
   * fields agree; otherwise this is one past `next`, which gives up no good record.
   */
  get afterError(): number {
    if (this.#batch) return Math.max(this.#batch.end, this.next + 1);
    const header = this.#bytes.subarray(this.#at, this.#at + At.records);
    if (header.length < At.records || header[At.format] !== FORMAT) return this.next + 1;
    const count = header.readInt32BE(At.count);
    const isWhole = count === header.readInt32BE(At.lastOffsetDelta) + 1;
    const base = Number(header.readBigInt64BE(At.baseOffset));
    return Math.max(isWhole && base <= this.next ? base + count : 0, this.next + 1);
  }

  /** Batches are unpacked only as they are reached, so memory is bounded however well they were compressed. */
  take(maxRecords: number, maxBytes: number): ReceivedRecord[] {
    const records: ReceivedRecord[] = [];
    let bytes = 0;
    try {
      while (records.length < maxRecords && bytes < maxBytes && this.hasMore) {
        this.#batch ??= this.#open();
        const batch = this.#batch;
        if (!batch) continue;
        if (batch.hasMore) {
          const record = batch.next();
          // A fetch gives whole batches, so the first can begin before the offset that was asked for.
          if (record.offset >= this.next) {
            records.push(record);
            bytes += batch.lastSize;
            this.next = record.offset + 1;
          }
        }
        if (batch.hasMore) continue;
        this.next = Math.max(this.next, batch.end);
        this.#batch = undefined;
      }
    } catch (error) {
      this.error = error;
    }
    return records;
  }

  #endOfNextBatch(): number {
    if (this.#at + PREFIX_BYTES > this.#bytes.length) return Infinity;
    return this.#at + PREFIX_BYTES + this.#bytes.readInt32BE(this.#at + At.length);
  }

  /** Undefined for a batch that is passed over. */
  #open(): BatchDecoder | undefined {
    const end = this.#endOfNextBatch();
    const batch = new BatchDecoder(this.#bytes.subarray(this.#at, Math.max(end, this.#at)));
    this.#at = end;
    if (!(batch.attributes & (Attribute.transactional | Attribute.control))) return batch;
    while ((this.#aborted.at(-1)?.firstOffset ?? Infinity) < batch.end) {
      this.#abortingProducers.add((this.#aborted.pop() as AbortedTransaction).producerId);
    }
    if (batch.attributes & Attribute.control) {
      // A marker's key is its version, then its type. Compaction can leave a marker's batch empty.
      const endsAbort = batch.hasMore && batch.next().key?.readInt16BE(2) === ABORT_MARKER;
      if (endsAbort) this.#abortingProducers.delete(batch.producerId);
    } else if (!this.#abortingProducers.has(batch.producerId)) return batch;
    this.next = Math.max(this.next, batch.end);
    return undefined;
  }
}
