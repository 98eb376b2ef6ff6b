import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { decompress } from './decompress.js';

const [GZIP, SNAPPY, LZ4, ZSTD] = [1, 2, 3, 4];
const hex = (text: string): Buffer => Buffer.from(text.replaceAll(' ', ''), 'hex');

// Each is "a" 41 times: one literal and a repeat, or for zstd a block of one repeated byte.
const SNAPPY_BLOCK = '29 00 61 9e 0100';
const LZ4_BLOCK = '06000000 1f 61 0100 15 00';
const SAMPLES = [
  { form: 'gzip', codec: GZIP, bytes: gzipSync('a'.repeat(41)) },
  { form: 'bare snappy', codec: SNAPPY, bytes: hex(SNAPPY_BLOCK) },
  { form: 'framed snappy', codec: SNAPPY, bytes: hex(`82534e4150505900 00000001 00000001 00000006 ${SNAPPY_BLOCK}`) },
  { form: 'lz4', codec: LZ4, bytes: hex(`04224d18 60 40 82 ${LZ4_BLOCK} 00000000`) },
  {
    form: 'lz4 with a size and checksums',
    codec: LZ4,
    bytes: hex(`04224d18 7c 40 2900000000000000 00 ${LZ4_BLOCK} ffffffff 00000000 ffffffff`),
  },
  {
    form: 'lz4 that repeats from a stored block',
    codec: LZ4,
    bytes: hex('04224d18 40 40 c0 01000080 61 05000000 0f 0100 15 00 00000000'),
  },
  { form: 'zstd of a stated size', codec: ZSTD, bytes: hex('28b52ffd 20 29 4b0100 61') },
  { form: 'streamed zstd in two frames', codec: ZSTD, bytes: hex('28b52ffd 00 00 430100 61 28b52ffd 00 00 0b0000 61') },
];

describe('decompressing', () => {
  it.each(SAMPLES)('reads $form, up to the limit and no further', ({ codec, bytes }) => {
    expect(decompress(codec, bytes, 41).toString()).toBe('a'.repeat(41));
    expect(() => decompress(codec, bytes, 40)).toThrow('more than 40 bytes');
  });

  it.each([
    { fault: 'snappy that claims 4 GB', codec: SNAPPY, bytes: hex('ffffffff0f 00 61'), reason: /more than/ },
    {
      fault: 'zstd that asks for a 1 GB window',
      codec: ZSTD,
      bytes: hex('28b52ffd 00 a0 0b0000 61'),
      reason: /window/,
    },
    { fault: 'zstd that is cut short', codec: ZSTD, bytes: hex('28b52ffd 20 29 490100 61'), reason: /cut short/ },
    {
      fault: 'lz4 that repeats from before its start',
      codec: LZ4,
      bytes: hex('04224d18 60 40 82 05000000 10 61 0200 00 00000000'),
      reason: /malformed/,
    },
    { fault: 'lz4 that is cut short', codec: LZ4, bytes: hex('04224d18 60 40 82 06000000 1f 61'), reason: /malformed/ },
  ])('refuses $fault', ({ codec, bytes, reason }) => {
    expect(() => decompress(codec, bytes)).toThrow(reason);
  });
});
