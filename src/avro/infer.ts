/** An Avro record schema as JSON. It is checked in full when it is declared. */
export interface AvroRecordJson {
  readonly type: string;
  readonly name: string;
  readonly namespace?: string;
  readonly fields: readonly {
    readonly name: string;
    readonly type: unknown;
    readonly [attribute: string]: unknown;
  }[];
  readonly [attribute: string]: unknown;
}

/** A value of Avro's `duration`. */
export interface AvroDuration {
  months: number;
  days: number;
  milliseconds: number;
}

type Side = 'input' | 'output';
type Sides<Input, Output = Input> = { input: Input; output: Output };
type Long = Sides<bigint | number, bigint>;
type Bytes = Sides<Uint8Array, Buffer>;

interface Primitives {
  null: Sides<null>;
  boolean: Sides<boolean>;
  int: Sides<number>;
  long: Long;
  float: Sides<number>;
  double: Sides<number>;
  bytes: Bytes;
  string: Sides<string>;
}

/** The logical types whose values differ from those of their base type. */
type Logical<Json> = Json extends { type: 'bytes' | 'fixed'; logicalType: 'decimal' }
  ? Sides<string | number | bigint, string>
  : Json extends { type: 'int'; logicalType: 'date' } | { type: 'fixed'; size: 16; logicalType: 'uuid' }
    ? Sides<string>
    : Json extends { type: 'long'; logicalType: 'timestamp-millis' }
      ? Sides<Date | number | bigint, Date>
      : Json extends { type: 'long'; logicalType: 'timestamp-micros' | 'timestamp-nanos' }
        ? Sides<Date | number | bigint, bigint>
        : Json extends { type: 'fixed'; size: 12; logicalType: 'duration' }
          ? Sides<AvroDuration>
          : undefined;

type Qualify<Name, Space extends string> = Name extends `${string}.${string}`
  ? Name
  : Space extends ''
    ? Name
    : `${Space}.${Name & string}`;

type FullName<Json, Space extends string> = Json extends { name: infer Name }
  ? Qualify<Name, Json extends { namespace: infer Own extends string } ? Own : Space>
  : never;

type SpaceOf<Name> = Name extends `${infer Head}.${infer Rest}`
  ? Rest extends `${string}.${string}`
    ? `${Head}.${SpaceOf<Rest>}`
    : Head
  : '';

type RecordJson = { type: 'record' | 'error'; fields: readonly FieldJson[] };
type FieldJson = { name: string; type: unknown };
type Definition<Name = unknown, Json = unknown, Space = string> = { name: Name; json: Json; space: Space };

/** Every named type in a schema, with the namespace that surrounds it. */
type Definitions<Json, Space extends string> = Json extends readonly (infer Branch)[]
  ? Definitions<Branch, Space>
  : Json extends RecordJson
    ?
        | Definition<FullName<Json, Space>, Json, Space>
        | Definitions<Json['fields'][number]['type'], SpaceOf<FullName<Json, Space>>>
    : Json extends { type: 'enum' | 'fixed' }
      ? Definition<FullName<Json, Space>, Json, Space>
      : Json extends { type: 'array'; items: infer Inner } | { type: 'map'; values: infer Inner }
        ? Definitions<Inner, Space>
        : never;

type Find<Name, Space extends string, Known> = [Extract<Known, { name: Qualify<Name, Space> }>] extends [never]
  ? Extract<Known, { name: Name }>
  : Extract<Known, { name: Qualify<Name, Space> }>;

type Referenced<Found, Known, S extends Side, InUnion> = [Found] extends [never]
  ? unknown
  : Found extends Definition<unknown, infer Json, infer Space extends string>
    ? Value<Json, Space, Known, S, InUnion>
    : never;

type Flat<Parts> = { [Key in keyof Parts]: Parts[Key] } & {};

type Fields<Field extends FieldJson, Space extends string, Known, S extends Side> = {
  [Each in Field as Each['name']]: Value<Each['type'], Space, Known, S>;
};

type RecordValue<Field extends FieldJson, Name, Known, S extends Side, InUnion> = Flat<
  S extends 'output'
    ? (InUnion extends true ? { $type: Name } : unknown) & Fields<Field, SpaceOf<Name>, Known, S>
    : (InUnion extends true ? { $type?: Name } : unknown) &
        Fields<Exclude<Field, { default: unknown }>, SpaceOf<Name>, Known, S> &
        Partial<Fields<Extract<Field, { default: unknown }>, SpaceOf<Name>, Known, S>>
>;

type Value<Json, Space extends string, Known, S extends Side, InUnion = false> = Json extends keyof Primitives
  ? Primitives[Json][S]
  : Json extends string
    ? Referenced<Find<Json, Space, Known>, Known, S, InUnion>
    : Json extends readonly (infer Branch)[]
      ? Value<Branch, Space, Known, S, true>
      : Json extends RecordJson
        ? RecordValue<Json['fields'][number], FullName<Json, Space>, Known, S, InUnion>
        : Json extends { type: 'array'; items: infer Item }
          ? S extends 'input'
            ? readonly Value<Item, Space, Known, S>[]
            : Value<Item, Space, Known, S>[]
          : Json extends { type: 'map'; values: infer Entry }
            ? { [key: string]: Value<Entry, Space, Known, S> }
            : Json extends { type: 'enum'; symbols: readonly (infer Symbols)[] }
              ? Symbols
              : Logical<Json> extends Sides<infer Input, infer Output>
                ? Sides<Input, Output>[S]
                : Json extends { type: 'fixed' }
                  ? Bytes[S]
                  : Json extends { type: infer Name extends string }
                    ? Value<Name, Space, Known, S, InUnion>
                    : unknown;

/** JSON that is not a literal, such as an imported file, tells the compiler nothing of its fields. */
type Payload<Json, S extends Side> = Json extends RecordJson
  ? Value<Json, '', Definitions<Json, ''>, S>
  : Record<string, unknown>;

/** What a sender passes for this schema: a field with a default may be left out. */
export type AvroInput<Json> = Payload<Json, 'input'>;

/** What a handler gets for this schema. */
export type AvroOutput<Json> = Payload<Json, 'output'>;
