import { checkKeys } from '../check-options.js';
import { ConfigurationError } from '../errors.js';

type Item<Value> = NonNullable<Value> extends readonly (infer Each)[] ? Item<Each> : NonNullable<Value>;
type Opaque =
  Date | Uint8Array | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | ((...args: never[]) => unknown);

/** Whether ciphertext could stand for all that is in it. A union of literals could not be `ERASED`. */
type IsText<Value, Depth extends unknown[]> = Value extends string
  ? Record<never, never> extends Record<Value, true>
    ? true
    : false
  : Value extends Uint8Array
    ? true
    : Value extends Opaque
      ? false
      : Value extends object
        ? Depth['length'] extends 6
          ? false
          : { [Key in keyof Value]-?: IsText<Item<Value[Key]>, [...Depth, 0]> }[keyof Value]
        : false;

type Fits<Value, Wanted, Depth extends unknown[]> = Wanted extends 'text'
  ? IsText<Value, Depth>
  : Value extends string | number | bigint
    ? true
    : false;

type Paths<Value, Wanted, Depth extends unknown[] = []> = unknown extends Value
  ? string
  : Depth['length'] extends 5
    ? never
    : Value extends Opaque | string
      ? never
      : Value extends object
        ? {
            [Key in keyof Value & string]-?:
              | (false extends Fits<Item<Value[Key]>, Wanted, Depth> ? never : string extends Key ? '*' : Key)
              | `${string extends Key ? '*' : Key}.${Paths<Item<Value[Key]>, Wanted, [...Depth, 0]>}`;
          }[keyof Value & string]
        : never;

/** Paths have dots, as in `address.street`. They pass through lists, and `*` stands for every key of a map. */
export interface Personal<Value = unknown> {
  /** The field that holds the id of the person. It stays readable. */
  readonly subject: Paths<Value, 'id'>;
  /** Text or bytes, or lists and objects of nothing else. */
  readonly fields: readonly Paths<Value, 'text'>[];
}

/** A list is for data about several people. */
export type PersonalOption<Value = unknown> = Personal<Value> | readonly Personal<Value>[];

/** One personal field. Both paths start at `scope`, so that each item of a list can have a subject of its own. */
export interface PersonalField {
  readonly scope: readonly string[];
  readonly subject: readonly string[];
  readonly field: readonly string[];
}

export type PersonalFields = readonly PersonalField[];

export function refusePersonal(owner: string, problem: string): never {
  throw new ConfigurationError('INVALID_PERSONAL', `${owner}: ${problem}`);
}

function startsWith(path: readonly unknown[], start: readonly unknown[]): boolean {
  return start.every((step, at) => path[at] === step);
}

export function pathOf({ scope, field }: PersonalField): string[] {
  return [...scope, ...field];
}

export function personalField(owner: string, subject: readonly string[], field: readonly string[]): PersonalField {
  if (startsWith(subject, field) || startsWith(field, subject))
    refusePersonal(
      owner,
      `the subject "${subject.join('.')}" finds the key, so it cannot be personal. Use an opaque id.`,
    );
  const shared = subject.findIndex((step, at) => step !== field[at]);
  return { scope: subject.slice(0, shared), subject: subject.slice(shared), field: field.slice(shared) };
}

function isPath(path: unknown): path is string {
  return typeof path === 'string' && !path.split('.').includes('');
}

/** `readable` are the fields that serve as a key or an id. */
export function personalFields(owner: string, option: unknown, readable: readonly unknown[] = []): PersonalFields {
  const all = ([option].flat() as Personal[]).flatMap((each) => {
    const { subject, fields } = Object(each) as Personal;
    if (!isPath(subject) || !Array.isArray(fields) || fields.length === 0 || !fields.every(isPath))
      refusePersonal(owner, `"personal" needs a subject and fields, as in { subject: 'userId', fields: ['email'] }.`);
    checkKeys(`${owner}: personal`, each, ['subject', 'fields']);
    return fields.map((field) => personalField(owner, subject.split('.'), field.split('.')));
  });
  if (all.length === 0) refusePersonal(owner, '"personal" is an empty list. Name a subject and its fields.');
  checkReadable(owner, all, readable);
  return all;
}

export function checkReadable(owner: string, fields: PersonalFields, readable: readonly unknown[]): void {
  const exposed = fields.map((each) => pathOf(each).join('.')).find((path) => readable.includes(path));
  if (exposed)
    refusePersonal(
      owner,
      `"${exposed}" is personal, but keys and ids are stored as they are. Use an opaque id instead.`,
    );
}

/** What `.personal()` makes of its argument. */
export function stateFields(owner: string, option: unknown, id?: unknown): PersonalFields {
  return option === 'none' ? [] : personalFields(owner, option, [id].flat());
}
