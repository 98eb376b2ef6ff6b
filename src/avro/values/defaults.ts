import { MAX_DEPTH } from '../limits.js';
import { type Field, isObject, type RecordType, type Type } from '../schema/types.js';
import { expected, Misfit } from './misfit.js';
import { scalarInput } from './scalars.js';
import { branchWrapper } from './wire.js';

function entriesToWire(entries: readonly (readonly [string, Type, unknown])[], depth: number): unknown {
  const result: Record<string, unknown> = Object.create(null);
  for (const [key, type, json] of entries) {
    const value = toWire(type, json, depth + 1);
    if (value instanceof Misfit) return new Misfit(depth < 3 ? `${key}: ${value.message}` : value.message);
    result[key] = value;
  }
  return result;
}

function recordToWire({ fields }: RecordType, json: Record<string, unknown>, depth: number): unknown {
  const given = (field: Field): unknown => (Object.hasOwn(json, field.name) ? json[field.name] : field.default);
  return entriesToWire(
    fields.map((field) => [field.name, field.type, given(field)]),
    depth,
  );
}

function toWire(type: Type, json: unknown, depth: number): unknown {
  if (depth > MAX_DEPTH) return new Misfit('it contains itself');
  switch (type.kind) {
    case 'union':
      for (const branch of type.branches) {
        const value = toWire(branch, json, depth);
        if (!(value instanceof Misfit)) return branchWrapper(branch)(value);
      }
      return expected('a value of one of its branches', json);
    case 'array': {
      if (!Array.isArray(json)) return expected('an array', json);
      const items = json.map((item) => toWire(type.items, item, depth + 1));
      return items.find((item) => item instanceof Misfit) ?? items;
    }
    case 'map':
      if (!isObject(json)) return expected('an object', json);
      return entriesToWire(
        Object.entries(json).map(([key, value]) => [key, type.values, value]),
        depth,
      );
    case 'record':
      return isObject(json) ? recordToWire(type, json, depth) : expected('an object', json);
    case 'enum':
      return type.symbols.includes(json as string) ? json : expected(`one of ${type.symbols.join(', ')}`, json);
    case 'bytes':
    case 'fixed':
      if (typeof json !== 'string' || /[\u0100-\uffff]/.test(json)) {
        return expected('a string with one character from \\u0000 to \\u00ff for each byte', json);
      }
      return scalarInput(type)(Buffer.from(json, 'latin1'));
    case 'float':
    case 'double': {
      // JSON has no form for these three, so Java writes them as strings.
      const spelt = typeof json === 'bigint' || json === 'NaN' || json === 'Infinity' || json === '-Infinity';
      return scalarInput(type)(spelt ? Number(json) : json);
    }
    default:
      return scalarInput(type)(json);
  }
}

/** A field's default as a wire value, or a Misfit. In a union it belongs to the first branch that it suits. */
export function defaultToWire(field: Field): unknown {
  return toWire(field.type, field.default, 0);
}
