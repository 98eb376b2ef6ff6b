import { describe, expectTypeOf, it } from 'vitest';
import { event, type InputOf, type PayloadOf } from '../model/message.js';
import { type AvroDuration, type AvroInput, type AvroOutput, avro, avroFile } from './index.js';

type Box<Type> = { type: 'record'; name: 'a.b.Box'; fields: [{ name: 'v'; type: Type }] };
type Read<Type> = AvroOutput<Box<Type>>['v'];

describe('avro', () => {
  const schema = avro({
    type: 'record',
    name: 'Entry',
    namespace: 'ledger',
    doc: 'One movement.',
    fields: [
      { name: 'account', type: 'string', doc: 'The key.' },
      { name: 'amount', type: 'long' },
      { name: 'memo', type: ['null', 'string'], default: null },
      { name: 'tags', type: { type: 'array', items: 'string' }, default: [] },
    ],
  });
  const Entry = event(schema, { key: 'account' });

  it('makes fields with defaults optional for the sender only', () => {
    expectTypeOf<InputOf<typeof Entry>>().toEqualTypeOf<{
      account: string;
      amount: bigint | number;
      memo?: string | null;
      tags?: readonly string[];
    }>();
    expectTypeOf<PayloadOf<typeof Entry>>().toEqualTypeOf<{
      account: string;
      amount: bigint;
      memo: string | null;
      tags: string[];
    }>();
  });

  it('refuses what the schema does not have', () => {
    const send = (_: InputOf<typeof Entry>): void => {};
    // @ts-expect-error a misspelt field
    send({ account: 'a', amount: 1, meom: '' });
    // @ts-expect-error a missing field
    send({ account: 'a' });
    // @ts-expect-error a key that is no field
    event(schema, { key: 'acount' });
    // @ts-expect-error not a record
    avro({ type: 'string' });
  });

  it('maps each type', () => {
    expectTypeOf<Read<['boolean', 'int', 'bytes']>>().toEqualTypeOf<boolean | number | Buffer>();
    expectTypeOf<Read<{ type: 'string'; logicalType: 'uuid' }>>().toEqualTypeOf<string>();
    expectTypeOf<Read<{ type: 'enum'; name: 'E'; symbols: ['A', 'B'] }>>().toEqualTypeOf<'A' | 'B'>();
    expectTypeOf<Read<{ type: 'map'; values: 'long' }>>().toEqualTypeOf<{ [key: string]: bigint }>();
    expectTypeOf<Read<{ type: 'fixed'; name: 'F'; size: 4 }>>().toEqualTypeOf<Buffer>();
    expectTypeOf<Read<{ type: 'fixed'; name: 'F'; size: 16; logicalType: 'uuid' }>>().toEqualTypeOf<string>();
    expectTypeOf<Read<{ type: 'fixed'; name: 'F'; size: 12; logicalType: 'duration' }>>().toEqualTypeOf<AvroDuration>();
    expectTypeOf<Read<{ type: 'bytes'; logicalType: 'decimal'; precision: 9 }>>().toEqualTypeOf<string>();
    expectTypeOf<Read<{ type: 'int'; logicalType: 'date' }>>().toEqualTypeOf<string>();
    expectTypeOf<Read<['null', { type: 'long'; logicalType: 'timestamp-millis' }]>>().toEqualTypeOf<Date | null>();
    expectTypeOf<Read<{ type: 'long'; logicalType: 'timestamp-micros' }>>().toEqualTypeOf<bigint>();
    expectTypeOf<Read<{ type: 'int'; logicalType: 'timestamp-millis' }>>().toEqualTypeOf<number>();
  });

  it('tells the records of a union apart by $type', () => {
    type Payment = [
      'null',
      { type: 'record'; name: 'Card'; fields: [{ name: 'last4'; type: 'string' }] },
      { type: 'record'; name: 'Cash'; namespace: 'till'; fields: [] },
    ];
    expectTypeOf<Read<Payment>>().toEqualTypeOf<null | { $type: 'a.b.Card'; last4: string } | { $type: 'till.Cash' }>();
    expectTypeOf<{ last4: string }>().toExtend<AvroInput<Box<Payment>>['v']>();
  });

  it('follows names, through namespaces and recursion', () => {
    const Tree = event(
      avro({
        type: 'record',
        name: 'Tree',
        namespace: 'x.y',
        fields: [
          { name: 'own', type: { type: 'enum', name: 'Kind', symbols: ['A'] } },
          { name: 'foreign', type: { type: 'enum', name: 'z.Kind', symbols: ['Z'] } },
          { name: 'short', type: 'Kind' },
          { name: 'full', type: { type: 'array', items: 'z.Kind' } },
          { name: 'children', type: { type: 'array', items: 'Tree' }, default: [] },
          { name: 'next', type: ['null', 'x.y.Tree'], default: null },
        ],
      }),
    );
    type Payload = PayloadOf<typeof Tree>;
    expectTypeOf<Payload['children'][number]['children'][number]['short']>().toEqualTypeOf<'A'>();
    expectTypeOf<NonNullable<Payload['next']>['full']>().toEqualTypeOf<'Z'[]>();
    const forward = (payload: Payload): InputOf<typeof Tree> => payload;
    expectTypeOf(forward).toBeFunction();
  });

  it('knows no fields of JSON that is not a literal, or of a file unless it is told', () => {
    const imported = { type: 'record', name: 'A', fields: [{ name: 'v', type: 'int' }] };
    const Imported = event(avro(imported));
    const Typed = event(avroFile<{ v?: number }, { v: number }>('a.avsc'), { key: 'v' });
    expectTypeOf<PayloadOf<typeof Imported>>().toEqualTypeOf<Record<string, unknown>>();
    expectTypeOf<PayloadOf<typeof Typed>>().toEqualTypeOf<{ v: number }>();
  });
});
