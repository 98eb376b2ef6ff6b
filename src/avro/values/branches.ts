import { isObject, logicalOf, type RecordType, type Type } from '../schema/types.js';

/** A record in a union carries its full name under this key, which no Avro field can have. */
export const TYPE_KEY = '$type';

/** Leaves out Dates, Maps, bytes and promises, whose contents are not their properties. */
export function holdsFields(value: unknown): value is Record<string, unknown> {
  return isObject(value) && Object.prototype.toString.call(value) === '[object Object]';
}

export function hasFieldsOf({ fields }: RecordType, value: Record<string, unknown>): boolean {
  return (
    fields.every((field) => field.default !== undefined || value[field.name] !== undefined) &&
    Object.keys(value).every((key) => value[key] === undefined || fields.some(({ name }) => name === key))
  );
}

/** Whether a handler would read a value of this very kind from the branch, so that it survives a round trip. */
export function readsBackAs(branch: Type, value: unknown): boolean {
  switch (logicalOf(branch)?.name) {
    case 'decimal':
    case 'uuid':
    case 'date':
      return typeof value === 'string';
    case 'timestamp-millis':
      return value instanceof Date;
    case 'duration':
      return holdsFields(value);
  }
  switch (branch.kind) {
    case 'null':
      return value === null;
    case 'boolean':
      return typeof value === 'boolean';
    case 'int':
    case 'double':
      return typeof value === 'number';
    case 'float':
      return typeof value === 'number' && Object.is(Math.fround(value), value);
    case 'long':
      return typeof value === 'bigint';
    case 'string':
    case 'enum':
      return typeof value === 'string';
    case 'bytes':
    case 'fixed':
      return value instanceof Uint8Array;
    case 'array':
      return Array.isArray(value);
    default:
      return branch.kind === 'map' && holdsFields(value);
  }
}
