import { randomFillSync } from 'node:crypto';

const HEX = Buffer.from('0123456789abcdef');
const RANDOM_PLACES = [15, 16, 17, 20, 21, 22, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35];
const VARIANT_PLACE = 19;
const BYTES_OF_AN_ID = RANDOM_PLACES.length + 1;

const text = Buffer.from('00000000-0000-7000-8000-000000000000');
const random = Buffer.alloc(256 * BYTES_OF_AN_ID);
let used = random.length;
let lastMs = 0;

/** A UUID of version 7: ids of one moment are neighbours, so an inbox's index grows at its end rather than everywhere. */
export function newId(): string {
  const now = Date.now();
  if (now !== lastMs) {
    const time = now.toString(16).padStart(12, '0');
    text.write(`${time.slice(0, 8)}-${time.slice(8)}`);
    lastMs = now;
  }
  if (used === random.length) {
    randomFillSync(random);
    used = 0;
  }
  for (const place of RANDOM_PLACES) text[place] = HEX[(random[used++] as number) & 15] as number;
  text[VARIANT_PLACE] = HEX[8 | ((random[used++] as number) & 3)] as number;
  return text.toString('latin1');
}
