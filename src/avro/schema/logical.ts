import { MAX_PRECISION } from '../limits.js';
import type { Decimal, Logical, Temporal } from './types.js';

const PER_MILLISECOND = { millis: 1n, micros: 1_000n, nanos: 1_000_000n };
const TEMPORAL = /^(time(?!-nanos)|timestamp|local-timestamp)-(millis|micros|nanos)$/;

function parseDecimal({ type, size, precision, scale = 0 }: Record<string, unknown>): Decimal | undefined {
  if (type !== 'bytes' && type !== 'fixed') return undefined;
  if (typeof precision !== 'number' || typeof scale !== 'number') return undefined;
  const room = type === 'fixed' ? Math.floor((8 * Number(size) - 1) * Math.log10(2)) : MAX_PRECISION;
  const valid =
    Number.isInteger(precision) &&
    Number.isInteger(scale) &&
    precision >= 1 &&
    precision <= Math.min(room, MAX_PRECISION) &&
    scale >= 0 &&
    scale <= precision;
  return valid ? { name: 'decimal', precision, scale } : undefined;
}

/** As the specification asks, a logical type that is unknown or does not suit its base type is ignored. */
export function parseLogical(json: Record<string, unknown>): Logical | undefined {
  const { logicalType: name, type, size } = json;
  if (name === 'decimal') return parseDecimal(json);
  if (name === 'uuid') return type === 'string' || (type === 'fixed' && size === 16) ? { name } : undefined;
  if (name === 'date') return type === 'int' ? { name } : undefined;
  if (name === 'duration') return type === 'fixed' && size === 12 ? { name } : undefined;
  const match = typeof name === 'string' && TEMPORAL.exec(name);
  if (!match || type !== (name === 'time-millis' ? 'int' : 'long')) return undefined;
  return {
    name: name as Temporal['name'],
    family: match[1] as Temporal['family'],
    perMillisecond: PER_MILLISECOND[match[2] as keyof typeof PER_MILLISECOND],
  };
}
