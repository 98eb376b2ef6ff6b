import type { Header } from './ports/record.js';

const MAX_PLACES = 16;
const MAX_TEXT_BYTES = 256;
const SHORT = 64;
/** The header last seen at each place of a record. The next record mostly repeats its name, and often its value. */
const lastSeen: (readonly [name: string, value: string | null])[] = [];

function isText(bytes: Buffer, start: number, length: number, text: string | null | undefined): boolean {
  if (text?.length !== length) return false;
  // From the end, where ids and times differ.
  for (let at = length - 1; at >= 0; at--) if (bytes[start + at] !== text.charCodeAt(at)) return false;
  return true;
}

function asciiAt(bytes: Buffer, start: number, length: number): string | undefined {
  if (length > MAX_TEXT_BYTES) return undefined;
  for (let at = start; at < start + length; at++) if ((bytes[at] as number) > 0x7f) return undefined;
  return bytes.toString('latin1', start, start + length);
}

/**
 * A record's header from where its name and value lie; a length of -1 is a null value. Short ASCII values become text,
 * and equal headers share one object: a Buffer for each would be most of a record's memory.
 */
export function readHeader(
  bytes: Buffer,
  place: number,
  nameAt: number,
  nameLength: number,
  valueAt: number,
  valueLength: number,
): Header {
  const last = lastSeen[place];
  const isSameName = last !== undefined && isText(bytes, nameAt, nameLength, last[0]);
  if (isSameName && isText(bytes, valueAt, valueLength, last[1])) return last;
  const name = isSameName ? last[0] : asciiAt(bytes, nameAt, nameLength);
  const value = valueLength < 0 ? null : asciiAt(bytes, valueAt, valueLength);
  if (name === undefined || value === undefined) {
    const raw = valueLength < 0 ? null : bytes.subarray(valueAt, valueAt + valueLength);
    return [name ?? bytes.toString('utf8', nameAt, nameAt + nameLength), raw];
  }
  const header = [name, value] as const;
  if (place < MAX_PLACES) lastSeen[place] = header;
  return header;
}

/** In UTF-8. For short ASCII, a loop is quicker than a call into Node. */
export function textSize(text: string): number {
  if (text.length > SHORT) return Buffer.byteLength(text);
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) > 0x7f) return Buffer.byteLength(text);
  return text.length;
}

/** Writes UTF-8 and returns its length. */
export function writeText(bytes: Buffer, start: number, text: string): number {
  if (text.length > SHORT) return bytes.write(text, start);
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit > 0x7f) return bytes.write(text, start);
    bytes[start + at] = unit;
  }
  return text.length;
}
