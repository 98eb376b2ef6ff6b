import { gunzipSync } from 'node:zlib';
import { unlz4 } from './lz4.js';
import { tooLarge } from './size-limit.js';
import { unsnappy } from './snappy.js';
import { unzstd } from './zstd.js';

const MAX_BATCH_BYTES = 128 << 20;

type Codec = (bytes: Buffer, maxBytes: number) => Buffer;

/** By Kafka's number for each. */
const CODECS: readonly Codec[] = [(bytes) => bytes, gunzip, unsnappy, unlz4, unzstd];

/** Throws rather than produce more than `maxBytes`. */
export function decompress(codec: number, bytes: Buffer, maxBytes = MAX_BATCH_BYTES): Buffer {
  const unpack = CODECS[codec];
  if (!unpack) throw new Error(`its compression type ${codec} is unknown`);
  return unpack(bytes, maxBytes);
}

function gunzip(bytes: Buffer, maxBytes: number): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: maxBytes });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge(maxBytes) : error;
  }
}
