import { Decompress } from 'fzstd';
import { tooLarge } from './size-limit.js';

const MAGIC = 0xfd2fb528;
// What the highest compression level uses. The decoder allocates whatever window a frame asks for.
const MAX_WINDOW_BYTES = 128 << 20;
const REPEATED_BYTE = 1;

export function unzstd(bytes: Buffer, maxBytes: number): Buffer {
  const blocks: Uint8Array[] = [];
  let size = 0;
  for (let at = 0; at < bytes.length; ) {
    const end = endOfFrame(bytes, at);
    const decoder = new Decompress((block) => {
      size += block.length;
      if (size > maxBytes) throw tooLarge(maxBytes);
      blocks.push(block);
    });
    decoder.push(new Uint8Array(bytes.buffer, bytes.byteOffset + at, end - at), true);
    at = end;
  }
  return Buffer.concat(blocks);
}

/** Also checks the frame's window. */
function endOfFrame(bytes: Buffer, start: number): number {
  if (bytes.readUInt32LE(start) !== MAGIC) throw new Error('its zstd frame is malformed');
  const flags = bytes.readUInt8(start + 4);
  const isSingleSegment = (flags & 0x20) !== 0;
  const sizeAt = start + (isSingleSegment ? 5 : 6) + ((1 << (flags & 3)) >> 1);
  const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : Number(isSingleSegment);
  const window = isSingleSegment
    ? bytes.readUIntLE(sizeAt, Math.min(sizeBytes, 6))
    : 2 ** (10 + (bytes.readUInt8(start + 5) >> 3));
  if (window > MAX_WINDOW_BYTES) throw new Error(`its zstd window is more than ${MAX_WINDOW_BYTES} bytes`);
  let at = sizeAt + sizeBytes;
  for (let isLast = false; !isLast; ) {
    const header = bytes.readUIntLE(at, 3);
    isLast = (header & 1) === 1;
    at += 3 + (((header >> 1) & 3) === REPEATED_BYTE ? 1 : header >> 3);
  }
  const end = flags & 0x04 ? at + 4 : at;
  if (end > bytes.length) throw new Error('its zstd frame is cut short');
  return end;
}
