import { describe, expect, it } from 'vitest';
import type { Header, WireRecord } from '../../runtime/ports/record.js';
import { CommittedReader } from './committed-reader.js';
import { crc32c } from './crc32c.js';
import { bodySize, encodeBatch } from './encode.js';
import { At, Attribute } from './layout.js';

const TIME = 1_700_000_000_000;

function batchOf(base: number, records: WireRecord[], change: (batch: Buffer) => void = () => {}): Buffer {
  const batch = encodeBatch(
    records.map((record) => ({ record, size: bodySize(record) })),
    TIME,
  );
  batch.writeBigInt64BE(BigInt(base), At.baseOffset);
  change(batch);
  batch.writeInt32BE(crc32c(batch.subarray(At.attributes)), At.checksum);
  return batch;
}

function plain(...values: string[]): WireRecord[] {
  return values.map((value) => ({ key: null, value: Buffer.from(value), headers: [] }));
}

function by(producer: bigint, attributes = 0): (batch: Buffer) => void {
  return (batch) => {
    batch.writeInt16BE(Attribute.transactional | attributes, At.attributes);
    batch.writeBigInt64BE(producer, At.producerId);
  };
}

function marker(offset: number, producer: bigint, outcome: 'abort' | 'commit'): Buffer {
  const key = Buffer.from([0, 0, 0, outcome === 'commit' ? 1 : 0]);
  return batchOf(offset, [{ key, value: Buffer.alloc(6), headers: [] }], by(producer, Attribute.control));
}

function values(reader: CommittedReader, maxRecords = Infinity, maxBytes = Infinity): string[] {
  return reader.take(maxRecords, maxBytes).map(({ value }) => String(value));
}

describe('record batches', () => {
  it('have the standard CRC-32C', () => {
    expect(crc32c(Buffer.from('123456789')) >>> 0).toBe(0xe3069283);
  });

  it('carry fields of every length at which a size gains a byte', () => {
    const records = [0, 1, 63, 64, 8_191, 8_192, (1 << 20) - 1, 1 << 20].map((length): WireRecord => {
      const texts = ['x', 'é', '🌊', '\ud800'].map((unit) => unit.repeat(Math.min(length, 10_000)));
      return { key: null, value: Buffer.alloc(length, 7), headers: texts.map((text, n): Header => [`h${n}`, text]) };
    });
    const shown = ({ value, headers }: WireRecord): unknown => [
      value?.toString('base64'),
      headers.map(([name, field]) => [name, Buffer.from(field ?? '').toString('base64')]),
    ];
    const reader = new CommittedReader(batchOf(2 ** 40, records), [], 0);
    expect(reader.take(Infinity, Infinity).map(shown)).toEqual(records.map(shown));
    expect(reader.next).toBe(2 ** 40 + records.length);
  });

  it('are given in slices, up to a last batch that is cut short', () => {
    const bytes = Buffer.concat([
      batchOf(0, plain('a', 'b', 'c', 'd')),
      batchOf(4, plain('e')),
      batchOf(5, plain('f')),
    ]);
    const reader = new CommittedReader(bytes.subarray(0, -1), [], 1);
    expect([values(reader, 2), reader.next]).toEqual([['b', 'c'], 3]);
    expect([values(reader, 9, 1), reader.next]).toEqual([['d'], 4]);
    expect([values(reader), reader.next, reader.hasMore, reader.error]).toEqual([['e'], 5, false, undefined]);
  });

  it('are passed whole when compaction has taken their last records, or all', () => {
    const wide = (batch: Buffer): void => void batch.writeInt32BE(9, At.lastOffsetDelta);
    const reader = new CommittedReader(Buffer.concat([batchOf(0, plain('a'), wide), batchOf(10, [], wide)]), [], 0);
    expect([values(reader), reader.next]).toEqual([['a'], 20]);
  });

  it('are left out from the start of an aborted transaction to its marker, for its producer alone', () => {
    const log = [
      batchOf(0, plain('kept before'), by(1n)),
      marker(1, 1n, 'commit'),
      batchOf(2, plain('aborted'), by(1n)),
      batchOf(3, plain('kept beside'), by(2n)),
      batchOf(4, plain('aborted too'), by(1n)),
      marker(5, 1n, 'abort'),
      batchOf(6, plain('kept after'), by(1n)),
      batchOf(7, plain('aborted last'), by(3n)),
    ];
    const aborted = [
      { producerId: 3n, firstOffset: 7 },
      { producerId: 1n, firstOffset: 2 },
    ];
    const reader = new CommittedReader(Buffer.concat(log), aborted, 0);
    expect([values(reader), reader.next]).toEqual([['kept before', 'kept beside', 'kept after'], 8]);
  });

  it.each([
    {
      fault: 'a flipped byte',
      reason: /checksum/,
      bad: batchOf(1, plain('b')).fill(0x55, At.records + 6, At.records + 7),
    },
    { fault: 'an old format', reason: /format 1/, bad: batchOf(1, plain('b'), (b) => b.writeInt8(1, At.format)) },
    { fault: 'a new codec', reason: /type 7/, bad: batchOf(1, plain('b'), (b) => b.writeInt16BE(7, At.attributes)) },
    { fault: 'a false count', reason: /no end/, bad: batchOf(1, [], (b) => b.writeInt32BE(2 ** 31 - 1, At.count)) },
    { fault: 'a false length', reason: /longer/, bad: batchOf(1, plain('b'), (b) => b.writeInt8(100, At.records + 5)) },
  ])('stop before one with $fault, after giving what came first', ({ bad, reason }) => {
    const reader = new CommittedReader(Buffer.concat([batchOf(0, plain('a')), bad]), [], 0);
    expect([values(reader), reader.next, reader.hasMore]).toEqual([['a'], 1, false]);
    expect(String(reader.error)).toMatch(reason);
  });

  it.each([
    { damaged: 'a record', at: At.records + 6, after: 4 },
    { damaged: 'its count', at: At.count + 3, after: 2 },
    { damaged: 'its last offset', at: At.lastOffsetDelta + 3, after: 2 },
  ])('tell how far to skip one with damage in $damaged, and never too far', ({ at, after }) => {
    const bad = batchOf(1, plain('b', 'c', 'd')).fill(0x55, at, at + 1);
    const reader = new CommittedReader(Buffer.concat([batchOf(0, plain('a')), bad, batchOf(4, plain('e'))]), [], 0);
    expect([values(reader), reader.afterError]).toEqual([['a'], after]);
  });
});
