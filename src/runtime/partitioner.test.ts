import { describe, expect, it } from 'vitest';
import { murmur2, partitionOf } from './partitioner.js';

describe('the partitioner', () => {
  // What Kafka's Java client gives.
  it.each([
    { key: 'a-little-bit-long-string', hash: -985981536 },
    { key: '21', hash: -973932308 },
    { key: 'foobar', hash: -790332482 },
    { key: 'abc', hash: 479470107 },
  ])('hashes "$key" as Java does', ({ key, hash }) => {
    expect(murmur2(Buffer.from(key))).toBe(hash);
  });

  it('clears the sign of a negative hash instead of negating it', () => {
    expect(partitionOf(Buffer.from('foobar'), 1_000)).toBe((2 ** 31 - 790332482) % 1_000);
  });

  it('hashes only the bytes of a key that is part of a larger buffer', () => {
    expect(murmur2(Buffer.from('--abc--').subarray(2, 5))).toBe(479470107);
  });
});
