const M = 0x5bd1e995;
const SEED = 0x9747b28c;

/** MurmurHash2 with the seed of Kafka's Java client, as a signed 32-bit integer. */
export function murmur2(key: Buffer): number {
  const tail = key.length & 3;
  const whole = key.length - tail;
  let hash = SEED ^ key.length;
  for (let at = 0; at < whole; at += 4) {
    const mixed = Math.imul(key.readInt32LE(at), M);
    hash = Math.imul(hash, M) ^ Math.imul(mixed ^ (mixed >>> 24), M);
  }
  if (tail > 0) hash = Math.imul(hash ^ key.readUIntLE(whole, tail), M);
  hash = Math.imul(hash ^ (hash >>> 13), M);
  return hash ^ (hash >>> 15);
}

/** The partition that Java's default partitioner picks for this key. */
export function partitionOf(key: Buffer, partitions: number): number {
  return (murmur2(key) & 0x7fffffff) % partitions;
}
