import type { PersonalFields } from './declaration.js';

/** What a personal field reads as once its subject is forgotten. Bytes read as the same in UTF-8. */
export const ERASED = '[erased]';

const ERASED_BYTES = Buffer.from(ERASED);

export function isErased(value: unknown): boolean {
  return value === ERASED || (value instanceof Uint8Array && ERASED_BYTES.equals(value));
}

export type Path = readonly (string | number)[];

/** One value within a payload or a state. */
export interface Slot {
  readonly path: Path;
  readonly value: unknown;
}

export interface PersonalSlot extends Slot {
  /** Undefined unless there is exactly one id. */
  readonly subject: string | undefined;
}

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** What cannot be looked into is given as it is, so that a path into it is never taken for one that is absent. */
function* reach({ path, value }: Slot, steps: readonly string[]): Generator<Slot> {
  const [step, ...rest] = steps;
  if (value == null) return;
  if (Array.isArray(value)) {
    for (const [at, item] of value.entries()) yield* reach({ path: [...path, at], value: item }, steps);
  } else if (step === undefined || value instanceof Map || value instanceof Set) {
    yield { path, value };
  } else if (typeof value === 'object') {
    for (const key of step === '*' ? Object.keys(value) : [step])
      if (Object.hasOwn(value, key)) yield* reach({ path: [...path, key], value: Reflect.get(value, key) }, rest);
  }
}

function* leaves(slot: Slot): Generator<Slot> {
  if (!isPlainObject(slot.value)) return yield slot;
  // It names the branch of an Avro union.
  for (const inner of reach(slot, ['*'])) if (inner.path.at(-1) !== '$type') yield* leaves(inner);
}

export function subjectText(id: unknown): string | undefined {
  return (typeof id === 'string' && id !== '') || typeof id === 'bigint' || Number.isFinite(id)
    ? String(id)
    : undefined;
}

/** Every personal value that is there, with whose it is. */
export function personalSlots(fields: PersonalFields, value: unknown): PersonalSlot[] {
  const found = new Map<string, PersonalSlot>();
  for (const { scope, subject, field } of fields) {
    for (const part of reach({ path: [], value }, scope)) {
      const ids = [...reach(part, subject)];
      const id = ids.length === 1 ? subjectText(ids[0]?.value) : undefined;
      for (const slot of reach(part, field))
        for (const leaf of leaves(slot)) found.set(JSON.stringify(leaf.path), { ...leaf, subject: id });
    }
  }
  return [...found.values()];
}

export function valueAt(whole: unknown, path: Path): unknown {
  return path.reduce((part, step) => Object(part)[step], whole);
}

/** Copies the plain objects and lists on the way. */
export function withValue(whole: unknown, [step, ...rest]: Path, value: unknown): unknown {
  if (step === undefined) return value;
  const copy = Array.isArray(whole) ? [...whole] : isPlainObject(whole) ? { ...whole } : (whole as object);
  Reflect.set(copy, step, withValue(Reflect.get(copy, step), rest, value));
  return copy;
}

/** As it would read if all of its subjects were forgotten. */
export function asErased(fields: PersonalFields, whole: unknown): unknown {
  return personalSlots(fields, whole).reduce(
    (all, { path, value }) => withValue(all, path, value instanceof Uint8Array ? Buffer.from(ERASED) : ERASED),
    whole,
  );
}

/** Replaces, in place, everything that is not a list or a plain object. */
export function mapLeaves(value: unknown, change: (leaf: unknown) => unknown): unknown {
  if (!Array.isArray(value) && !isPlainObject(value)) return change(value);
  const parts = value as Record<string, unknown>;
  for (const key of Object.keys(parts)) parts[key] = mapLeaves(parts[key], change);
  return value;
}
