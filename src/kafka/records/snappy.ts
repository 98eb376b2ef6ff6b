import { createRequire } from 'node:module';
import { tooLarge } from './size-limit.js';

// The package has no types.
const snappy = createRequire(import.meta.url)('snappyjs') as { uncompress(bytes: Buffer): Uint8Array };

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** librdkafka writes one bare block. Java writes xerial's framing: a header, then blocks with their lengths. */
export function unsnappy(bytes: Buffer, maxBytes: number): Buffer {
  const blocks = XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length)) ? xerialBlocks(bytes) : [bytes];
  if (blocks.reduce((sum, block) => sum + statedSize(block), 0) > maxBytes) throw tooLarge(maxBytes);
  return Buffer.concat(blocks.map((block) => snappy.uncompress(block)));
}

function xerialBlocks(bytes: Buffer): Buffer[] {
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    if (end > bytes.length) throw new Error('a snappy block is cut short');
    blocks.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

function statedSize(block: Buffer): number {
  let size = 0;
  for (let at = 0; at < 5; at++) {
    const byte = block.readUInt8(at);
    size += (byte & 0x7f) * 0x80 ** at;
    if (byte < 0x80) return size;
  }
  throw new Error('a snappy block has no size');
}
