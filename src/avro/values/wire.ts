import avsc from 'avsc';
import type { Type } from '../schema/types.js';

// A wire value is what avsc writes: checked, with logical types reduced to their base, longs as bigints, and each
// union's branch spelt out.

// avsc's own long is a number, which it refuses from 2^53 up and silently changes below -2^52.
const exactLong = avsc.types.LongType.__with({
  toBuffer(value: bigint): Buffer {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigInt64LE(value);
    return bytes;
  },
  fromBuffer: (bytes: Buffer): bigint => bytes.readBigInt64LE(),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown): boolean => typeof value === 'bigint',
  compare: (a: bigint, b: bigint): number => Number(a > b) - Number(a < b),
});

/** Names are not on the wire. This one has no namespace for avsc to resolve, and cannot be taken for "map". */
function wireName(type: Type): string {
  return 'name' in type ? `T${Buffer.from(type.name).toString('hex')}` : type.kind;
}

/** Marks a wire value as this branch of a union. */
export function branchWrapper(branch: Type): (value: unknown) => unknown {
  const name = wireName(branch);
  return branch.kind === 'null' ? () => null : (value) => ({ [name]: value });
}

function wireSchema(type: Type, seen: Set<Type>): unknown {
  const name = wireName(type);
  if ('name' in type && seen.has(type)) return name;
  seen.add(type);
  switch (type.kind) {
    case 'union':
      // avsc refuses an empty union, for which no value gets this far.
      return type.branches.length > 0 ? type.branches.map((branch) => wireSchema(branch, seen)) : 'null';
    case 'array':
      return { type: 'array', items: wireSchema(type.items, seen) };
    case 'map':
      return { type: 'map', values: wireSchema(type.values, seen) };
    case 'enum':
      return { type: 'enum', name, symbols: type.symbols.length > 0 ? type.symbols : ['NONE'] };
    case 'fixed':
      return { type: 'fixed', name, size: type.size };
    case 'record':
      return {
        type: 'record',
        name,
        fields: type.fields.map((f) => ({ name: f.name, type: wireSchema(f.type, seen) })),
      };
    default:
      return name;
  }
}

export function wireWriter(type: Type): (wireValue: unknown) => Buffer {
  const compiled = avsc.Type.forSchema(wireSchema(type, new Set()) as avsc.Schema, {
    wrapUnions: true,
    omitRecordMethods: true,
    typeHook: (schema) => (schema === 'long' ? exactLong : undefined),
  });
  return (wireValue) => compiled.toBuffer(wireValue);
}
