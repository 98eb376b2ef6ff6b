import { MAX_PRECISION } from '../limits.js';
import type { Decimal } from '../schema/types.js';
import { expected, Misfit } from './misfit.js';

const NUMERAL = /^([+-]?)(\d+)(?:\.(\d+))?(?:e([+-]?\d{1,4}))?$/i;
// With room for writers that pad with sign bytes.
const MAX_BYTES = MAX_PRECISION;

/** Moves the point `places` to the right, unless that loses a digit or exceeds the precision. */
function rescale(unscaled: bigint, places: number, { precision, scale }: Decimal): bigint | Misfit {
  const factor = 10n ** BigInt(Math.abs(places));
  if (places < 0 && unscaled % factor !== 0n) return new Misfit(`has more than ${scale} digits after the point`);
  const result = places < 0 ? unscaled / factor : unscaled * factor;
  if ((result < 0n ? -result : result) < 10n ** BigInt(precision)) return result;
  return new Misfit(`has more than ${precision - scale} digits before the point`);
}

/** Two's complement, big-endian: `size` bytes for a fixed, else as few as will do. */
export function decimalToBytes(value: unknown, decimal: Decimal, size: number | undefined): Buffer | Misfit {
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER && Number.isFinite(value)) {
    return new Misfit(`${value} is too large to be exact as a number; pass a string`);
  }
  const text = typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
  const match = typeof text === 'string' && text.length <= 3 * MAX_PRECISION && NUMERAL.exec(text);
  if (!match) return expected(`a decimal such as '12.50'`, value);
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const unscaled = rescale(
    BigInt(`${sign}${whole}${fraction}`),
    decimal.scale - fraction.length + Number(exponent),
    decimal,
  );
  if (unscaled instanceof Misfit) return new Misfit(`${text.slice(0, 60)} ${unscaled.message}`);
  const magnitude = unscaled < 0n ? ~unscaled : unscaled;
  const length = size ?? (magnitude.toString(2).length >> 3) + 1;
  const hex = BigInt.asUintN(length * 8, unscaled).toString(16);
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex');
}

/** Always with the reader's number of digits after the point. */
export function decimalFromBytes(bytes: Buffer, writtenScale: number, decimal: Decimal): string | Misfit {
  if (bytes.length > MAX_BYTES) return new Misfit(`${bytes.length} bytes are not a decimal`);
  const written = BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
  const unscaled = rescale(written, decimal.scale - writtenScale, decimal);
  if (unscaled instanceof Misfit) return new Misfit(`the decimal ${unscaled.message}`);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(decimal.scale + 1, '0');
  const point = digits.length - decimal.scale;
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}${decimal.scale > 0 ? '.' : ''}${digits.slice(point)}`;
}
