import { textSize, writeText } from '../../runtime/header-bytes.js';

// Arrays in Postgres's binary form. As text, every element would be escaped here and parsed there, and bytes doubled.
const HEADER_BYTES = 20;

function encode<Item>(
  oid: number,
  items: readonly (Item | null | undefined)[],
  sizeOf: (item: Item) => number,
  write: (item: Item, bytes: Buffer, at: number) => unknown,
): Buffer {
  const sizes = items.map((item) => (item == null ? -1 : sizeOf(item)));
  const bytes = Buffer.allocUnsafe(sizes.reduce((sum, size) => sum + 4 + Math.max(size, 0), HEADER_BYTES));
  let at = 0;
  // Dimensions, whether it may hold nulls, the element's type, the length and the first index.
  for (const field of [1, 1, oid, items.length, 1]) at = bytes.writeInt32BE(field, at);
  for (let index = 0; index < items.length; index++) {
    const size = sizes[index] as number;
    at = bytes.writeInt32BE(size, at);
    if (size < 0) continue;
    write(items[index] as Item, bytes, at);
    at += size;
  }
  return bytes;
}

export function int4s(items: readonly (number | null | undefined)[]): Buffer {
  return encode(
    23,
    items,
    () => 4,
    (item, bytes, at) => bytes.writeInt32BE(item, at),
  );
}

export function int8s(items: readonly (number | null | undefined)[]): Buffer {
  return encode(
    20,
    items,
    () => 8,
    (item, bytes, at) => {
      const high = Math.floor(item / 2 ** 32);
      bytes.writeInt32BE(Math.min(high, 2 ** 31 - 1), at);
      bytes.writeUInt32BE(item - high * 2 ** 32, at + 4);
    },
  );
}

const UUID_PAIRS = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];
const DIGITS = Int16Array.from({ length: 128 }, (_, unit) => Number.parseInt(String.fromCharCode(unit), 16) + 1);

function writeUuid(uuid: string, bytes: Buffer, start: number): void {
  let at = start;
  for (const pair of UUID_PAIRS) {
    const high = DIGITS[uuid.charCodeAt(pair)];
    const low = DIGITS[uuid.charCodeAt(pair + 1)];
    if (!high || !low) throw new TypeError(`"${uuid}" is not a UUID.`);
    bytes[at++] = ((high - 1) << 4) | (low - 1);
  }
}

export function uuids(items: readonly (string | null)[]): Buffer {
  return encode(2950, items, () => 16, writeUuid);
}

export function texts(items: readonly (string | null)[]): Buffer {
  return encode(25, items, textSize, (item, bytes, at) => writeText(bytes, at, item));
}

export function byteas(items: readonly Buffer[]): Buffer {
  return encode(
    17,
    items,
    ({ length }) => length,
    (item, bytes, at) => bytes.set(item, at),
  );
}
