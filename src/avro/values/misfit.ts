import { inspect } from 'node:util';

export type Step = string | number | { readonly key: string };

/** Such as `lines[2].prices["EUR"]`. */
export function pathText(steps: readonly Step[]): string {
  const shown = steps.length > 24 ? [...steps.slice(0, 12), '…', ...steps.slice(-11)] : steps;
  return shown.reduce<string>((path, step) => {
    if (typeof step === 'string') return path ? `${path}.${step}` : step;
    return `${path}[${typeof step === 'number' ? step : JSON.stringify(step.key.slice(0, 60))}]`;
  }, '');
}

/** Names a value in an error, briefly. */
export function show(value: unknown): string {
  if (Array.isArray(value)) return 'an array';
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null || value instanceof Date) {
    return inspect(value, { maxStringLength: 40, breakLength: Number.POSITIVE_INFINITY });
  }
  const kind = value.constructor?.name;
  return kind && kind !== 'Object' ? `an instance of ${kind}` : 'an object';
}

/**
 * Why a value does not suit its type. It is returned, not thrown: a union tries its branches in turn, and a stack
 * trace for each miss would cost more than the rest of the work.
 */
export class Misfit {
  readonly message: string;

  constructor(message: string) {
    this.message = message;
  }
}

export function expected(what: string, value: unknown): Misfit {
  return new Misfit(`expected ${what}, got ${show(value)}`);
}
