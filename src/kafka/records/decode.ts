import { readHeader } from '../../runtime/header-bytes.js';
import type { Header, ReceivedRecord } from '../../runtime/ports/record.js';
import { crc32c } from './crc32c.js';
import { decompress } from './decompress.js';
import { At, Attribute, FORMAT } from './layout.js';

/** Reads the records of one whole batch, one at a time. It throws where the bytes are not as the format says. */
export class BatchDecoder {
  /** The offset after the batch, which compaction may have left well past its last record. */
  readonly end: number;
  readonly attributes: number;
  /** The bytes of the record last read. */
  lastSize = 0;
  readonly #batch: Buffer;
  readonly #baseOffset: number;
  readonly #firstTime: number;
  readonly #brokerTime: number | undefined;
  #body: Buffer | undefined;
  #left: number;
  #at = 0;

  constructor(batch: Buffer) {
    if (batch[At.format] !== FORMAT) throw new Error(`it has message format ${batch[At.format]}, not ${FORMAT}`);
    if (batch.readInt32BE(At.checksum) !== crc32c(batch.subarray(At.attributes))) {
      throw new Error('its checksum is wrong');
    }
    this.#batch = batch;
    this.attributes = batch.readInt16BE(At.attributes);
    this.#baseOffset = Number(batch.readBigInt64BE(At.baseOffset));
    this.end = this.#baseOffset + batch.readInt32BE(At.lastOffsetDelta) + 1;
    this.#firstTime = Number(batch.readBigInt64BE(At.firstTime));
    this.#brokerTime = this.attributes & Attribute.brokerTime ? Number(batch.readBigInt64BE(At.maxTime)) : undefined;
    this.#left = batch.readInt32BE(At.count);
  }

  get producerId(): bigint {
    return this.#batch.readBigInt64BE(At.producerId);
  }

  get hasMore(): boolean {
    return this.#left > 0;
  }

  /** Only while `hasMore`. The record shares memory with its batch. */
  next(): ReceivedRecord {
    this.#body ??= decompress(this.attributes & Attribute.codec, this.#batch.subarray(At.records));
    const body = this.#body;
    const size = this.#varint(body);
    const end = this.#at + size;
    this.#at++; // Its attributes, of which none are defined.
    const time = this.#firstTime + this.#varint(body);
    const offset = this.#baseOffset + this.#varint(body);
    const key = this.#field(body);
    const value = this.#field(body);
    const headers: Header[] = [];
    for (let count = this.#varint(body); count > 0; count--) headers.push(this.#header(body, headers.length));
    if (this.#at !== end) throw new Error('a record is not as long as it says');
    this.#left--;
    this.lastSize = size;
    return { key, value, headers, offset, time: this.#brokerTime ?? time };
  }

  #varint(body: Buffer): number {
    const first = body[this.#at] as number;
    if (first < 0x80) {
      this.#at++;
      return (first >>> 1) ^ -(first & 1);
    }
    // Arithmetic rather than shifts, as a time can need more than 32 bits.
    let value = 0;
    for (let scale = 1; scale <= 2 ** 63 && this.#at < body.length; scale *= 0x80) {
      const byte = body[this.#at++] as number;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return first & 1 ? -(value + 1) / 2 : value / 2;
    }
    throw new Error('a number in it has no end');
  }

  /** Returns where the bytes start. */
  #pass(body: Buffer, length: number): number {
    const start = this.#at;
    if (length < 0 || length > body.length - start) throw new Error('a field is longer than the batch');
    this.#at += length;
    return start;
  }

  #field(body: Buffer): Buffer | null {
    const length = this.#varint(body);
    return length < 0 ? null : body.subarray(this.#pass(body, length), this.#at);
  }

  #header(body: Buffer, place: number): Header {
    const nameLength = this.#varint(body);
    const nameAt = this.#pass(body, nameLength);
    const valueLength = this.#varint(body);
    return readHeader(body, place, nameAt, nameLength, this.#pass(body, Math.max(valueLength, 0)), valueLength);
  }
}
