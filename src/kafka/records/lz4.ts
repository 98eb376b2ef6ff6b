import { tooLarge } from './size-limit.js';

const MAGIC = 0x184d2204;
const Flag = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksum: 0x10 } as const;
const STORED = 0x80000000;
const MIN_MATCH = 4;
// Below this, a loop is quicker than a call into Node.
const SHORT_COPY = 32;

/** LZ4 frames. Their own checksums are passed over, since the batch's checksum covers the same bytes. */
export function unlz4(bytes: Buffer, maxBytes: number): Buffer {
  const output = new Output(maxBytes);
  let at = 0;
  while (at < bytes.length) {
    const flags = bytes.readUInt8(at + 4);
    if (bytes.readUInt32LE(at) !== MAGIC || flags >> 6 !== 1 || flags & Flag.dictionary) throw malformed();
    at += flags & Flag.contentSize ? 15 : 7;
    for (let header = bytes.readUInt32LE(at); header !== 0; header = bytes.readUInt32LE(at)) {
      const start = at + 4;
      const end = start + (header % STORED);
      if (end > bytes.length) throw malformed();
      if (header >= STORED) output.append(bytes, start, end);
      else unpackBlock(bytes.subarray(start, end), output);
      at = flags & Flag.blockChecksum ? end + 4 : end;
    }
    at += flags & Flag.contentChecksum ? 8 : 4;
  }
  return output.bytes.subarray(0, output.length);
}

/** A block is a run of sequences: some literal bytes, then a repeat of earlier output. The last has no repeat. */
function unpackBlock(block: Buffer, output: Output): void {
  let at = 0;
  const byte = (): number => {
    if (at >= block.length) throw malformed();
    return block[at++] as number;
  };
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15 ? 255 : 0; more === 255; length += more) more = byte();
    return length;
  };
  for (;;) {
    const token = byte();
    const literals = lengthFrom(token >> 4);
    if (at + literals > block.length) throw malformed();
    output.append(block, at, at + literals);
    at += literals;
    if (at === block.length) return;
    const distance = byte() | (byte() << 8);
    output.repeat(distance, lengthFrom(token & 15) + MIN_MATCH);
  }
}

class Output {
  bytes = Buffer.allocUnsafe(0);
  length = 0;
  readonly #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  append(source: Buffer, start: number, end: number): void {
    let to = this.#extend(end - start);
    if (end - start > SHORT_COPY) source.copy(this.bytes, to, start, end);
    else for (let from = start; from < end; from++) this.bytes[to++] = source[from] as number;
  }

  repeat(distance: number, count: number): void {
    if (distance === 0 || distance > this.length) throw malformed();
    const start = this.#extend(count);
    const { bytes, length } = this;
    // Byte by byte, as a repeat may overlap what it writes.
    for (let to = start; to < length; to++) bytes[to] = bytes[to - distance] as number;
  }

  /** Returns where the new bytes go. */
  #extend(count: number): number {
    const start = this.length;
    this.length += count;
    if (this.length > this.#maxBytes) throw tooLarge(this.#maxBytes);
    if (this.length > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.min(this.#maxBytes, Math.max(1_024, 2 * this.length)));
      this.bytes.copy(larger, 0, 0, start);
      this.bytes = larger;
    }
    return start;
  }
}

function malformed(): Error {
  return new Error('its lz4 frame is malformed');
}
