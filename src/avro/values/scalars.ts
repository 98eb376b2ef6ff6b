import type { ScalarType } from '../schema/types.js';
import { expected, Misfit } from './misfit.js';

/** Turns one value into another, or into a Misfit. */
export type Convert = (value: unknown) => unknown;

const LONE_SURROGATE = /\p{Surrogate}/u;

export function toInt(value: unknown): number | Misfit {
  if (typeof value === 'number' && (value | 0) === value) return value | 0;
  return expected('an int (a whole number from -2147483648 to 2147483647)', value);
}

export function toLong(value: unknown): bigint | Misfit {
  if (typeof value === 'bigint') {
    return BigInt.asIntN(64, value) === value ? value : new Misfit(`${value} does not fit the 64 bits of a long`);
  }
  if (Number.isSafeInteger(value)) return BigInt(value as number);
  if (Number.isInteger(value)) return new Misfit(`${value} is too large to be exact as a number; pass a bigint`);
  return expected('a long (a bigint or a whole number)', value);
}

export function toText(value: unknown): string | Misfit {
  if (typeof value !== 'string') return expected('a string', value);
  return LONE_SURROGATE.test(value)
    ? new Misfit('holds half of a surrogate pair, which UTF-8 cannot carry; mend it with toWellFormed()')
    : value;
}

function toFloat(value: unknown): number | Misfit {
  if (typeof value !== 'number') return expected('a number', value);
  const overflows = Number.isFinite(value) && !Number.isFinite(Math.fround(value));
  return overflows ? new Misfit(`${value} is too large for a float`) : value;
}

function toBytes(value: unknown, size?: number): Buffer | Misfit {
  if (!(value instanceof Uint8Array) || (size !== undefined && value.length !== size)) {
    return expected(`a Buffer or Uint8Array${size === undefined ? '' : ` of ${size} bytes`}`, value);
  }
  return Buffer.from(value.buffer, value.byteOffset, value.length);
}

/** Checks a value against a type's base, whatever its logical type, and gives what avsc writes. */
export function scalarInput(type: ScalarType): Convert {
  switch (type.kind) {
    case 'null':
      return (value) => (value === null ? null : expected('null', value));
    case 'boolean':
      return (value) => (typeof value === 'boolean' ? value : expected('a boolean', value));
    case 'int':
      return toInt;
    case 'long':
      return toLong;
    case 'float':
      return toFloat;
    case 'double':
      return (value) => (typeof value === 'number' ? value : expected('a number', value));
    case 'string':
      return toText;
    case 'bytes':
      return (value) => toBytes(value);
    case 'fixed':
      return (value) => toBytes(value, type.size);
  }
}
