/** Levels of records, arrays and maps within one value, or of types within one schema. */
export const MAX_DEPTH = 200;

/** Digits of a decimal, as in Postgres. Turning more into text takes time that grows faster than the bytes. */
export const MAX_PRECISION = 1_000;

/**
 * How many fields, array items and map entries a payload of this size may hold. Nulls and empty records take no
 * bytes, so the bytes alone are no bound.
 */
export function valueAllowance(bytes: number): number {
  return Math.min(10_000 + 16 * bytes, 5_000_000);
}
