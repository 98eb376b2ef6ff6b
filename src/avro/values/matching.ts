import { unqualified } from '../schema/names.js';
import { type Field, logicalOf, type NamedType, type RecordType, type Type, type UnionType } from '../schema/types.js';
import { logicalsAgree } from './logical.js';

const PROMOTIONS: Partial<Record<Type['kind'], readonly Type['kind'][]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
};

function namesMatch(writer: NamedType, reader: NamedType): boolean {
  return [reader.name, ...reader.aliases].some((name) => unqualified(name) === unqualified(writer.name));
}

/** The specification's test of whether two types, neither a union, can be resolved. It does not look inside them. */
export function matches(writer: Type, reader: Type): boolean {
  if (!logicalsAgree(logicalOf(writer), logicalOf(reader))) return false;
  if (writer.kind !== reader.kind) return PROMOTIONS[writer.kind]?.includes(reader.kind) ?? false;
  if (writer.kind === 'fixed' && reader.kind === 'fixed' && writer.size !== reader.size) return false;
  return 'name' in writer && 'name' in reader ? namesMatch(writer, reader) : true;
}

/** As in Java, the writer's own type goes before a promotion; otherwise ["double", "long"] would round its longs. */
export function matchingBranch(writer: Type, reader: UnionType): Type | undefined {
  const candidates = reader.branches.filter((branch) => matches(writer, branch));
  const name = 'name' in writer ? writer.name : '';
  return (
    candidates.find((branch) => 'name' in branch && branch.name === name) ??
    candidates.find((branch) => 'name' in branch && branch.aliases.includes(name)) ??
    candidates.find((branch) => branch.kind === writer.kind) ??
    candidates[0]
  );
}

/** For each of the writer's fields that the reader wants, the reader's field. A name goes before an alias. */
export function matchFields(writer: RecordType, reader: RecordType): Map<Field, Field> {
  const written = new Map(writer.fields.map((field) => [field.name, field]));
  const pairs = new Map<Field, Field>();
  for (const field of reader.fields) {
    const source = written.get(field.name);
    if (source) pairs.set(source, field);
  }
  for (const field of reader.fields.filter(({ name }) => !written.has(name))) {
    const source = field.aliases.map((alias) => written.get(alias)).find((each) => each && !pairs.has(each));
    if (source) pairs.set(source, field);
  }
  return pairs;
}
