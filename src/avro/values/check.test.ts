import { describe, expect, it } from 'vitest';
import { box, convert, decimal, decode, encode, logical, recordOf } from '../../../test/support/avro-kit.js';
import { ValidationError } from '../../model/errors.js';
import { createAvroCodec } from '../codec.js';

const uuid = '0f8fad5b-d9cb-469f-a165-70867728950e';
const fixed = (size: number, more: object = {}): object => ({ type: 'fixed', name: 'F', size, ...more });
const record = (name: string, field: string, type: unknown = 'string'): object => ({
  type: 'record',
  name,
  fields: [{ name: field, type }],
});

describe('values', () => {
  it('keeps every long exact, around each power of two', () => {
    const schema = box({ type: 'array', items: 'long' });
    const v = Array.from({ length: 64 }, (_, bit) => 2n ** BigInt(bit))
      .flatMap((power) => [power - 1n, power, power + 1n, -power - 1n, -power, 1n - power])
      .filter((value) => BigInt.asIntN(64, value) === value);
    expect(decode(schema, encode(schema, { v }))).toEqual({ v });
  });

  it.each([
    { type: 'long', value: -64, hex: '7f' },
    { type: 'long', value: 64n, hex: '8001' },
    { type: 'long', value: -(2n ** 63n), hex: 'ffffffffffffffffff01' },
    { type: 'int', value: -(2 ** 31), hex: 'ffffffff0f' },
    { type: 'string', value: 'foo', hex: '06666f6f' },
    { type: ['null', 'string'], value: 'a', hex: '020261' },
    { type: decimal(5, 2), value: '1.28', hex: '040080' },
    { type: decimal(5, 2), value: '-1.28', hex: '0280' },
    { type: fixed(3, { logicalType: 'decimal', precision: 6 }), value: -1, hex: 'ffffff' },
  ])('writes $value as $hex', ({ type, value, hex }) => {
    expect(encode(box(type), { v: value }).toString('hex')).toBe(hex);
  });

  it.each([
    { type: 'long', given: -Number.MAX_SAFE_INTEGER, read: -9007199254740991n },
    { type: 'float', given: 0.1, read: Math.fround(0.1) },
    { type: 'double', given: Number.NaN, read: Number.NaN },
    { type: 'string', given: '\ufeff\0é\ufffd😀', read: '\ufeff\0é\ufffd😀' },
    { type: 'bytes', given: Uint8Array.of(9, 1, 2).subarray(1), read: Buffer.of(1, 2) },
    {
      type: decimal(38, 2),
      given: '-123456789012345678901234567890123456.78',
      read: '-123456789012345678901234567890123456.78',
    },
    { type: decimal(9, 2), given: 19.9, read: '19.90' },
    { type: decimal(9, 8), given: -1e-7, read: '-0.00000010' },
    { type: decimal(9, 0), given: 12n, read: '12' },
    { type: logical('uuid', 'string'), given: uuid, read: uuid },
    { type: fixed(16, { logicalType: 'uuid' }), given: uuid.toUpperCase(), read: uuid },
    { type: logical('date', 'int'), given: '0001-01-01', read: '0001-01-01' },
    { type: logical('time-millis', 'int'), given: 86_399_999, read: 86_399_999 },
    { type: logical('time-micros'), given: 1, read: 1n },
    { type: logical('timestamp-millis'), given: -1, read: new Date(-1) },
    { type: logical('timestamp-micros'), given: new Date(5), read: 5_000n },
    { type: logical('timestamp-nanos'), given: 1_700_000_000_123_456_789n, read: 1_700_000_000_123_456_789n },
    { type: logical('local-timestamp-millis'), given: 7, read: 7n },
    {
      type: fixed(12, { logicalType: 'duration' }),
      given: { months: 1, days: 2, milliseconds: 2 ** 32 - 1 },
      read: { months: 1, days: 2, milliseconds: 2 ** 32 - 1 },
    },
    { type: logical('shoe-size', 'int'), given: 44, read: 44 },
    { type: logical('timestamp-millis', 'string'), given: 'noon', read: 'noon' },
  ])('reads $given of $type back as $read', ({ type, given, read }) => {
    expect(convert(given, type)).toEqual(read);
  });

  it.each([
    { type: 'long', value: 2 ** 53, reason: 'pass a bigint' },
    { type: 'long', value: 2n ** 63n, reason: '64 bits' },
    { type: 'long', value: 1.5, reason: 'expected a long' },
    { type: 'int', value: 2 ** 31, reason: 'expected an int' },
    { type: 'float', value: 1e39, reason: 'too large for a float' },
    { type: 'string', value: null, reason: 'expected a string, got null' },
    { type: 'string', value: '\ud83d', reason: 'surrogate' },
    { type: fixed(2), value: Buffer.of(1), reason: 'of 2 bytes' },
    { type: { type: 'enum', name: 'E', symbols: ['A', 'B'] }, value: 'C', reason: 'one of A, B' },
    { type: { type: 'map', values: 'int' }, value: new Map([['a', 1]]), reason: 'got an instance of Map' },
    { type: { type: 'array', items: ['null', 'int'] }, value: new Array(1), reason: 'v[0]: expected an int' },
    { type: decimal(9, 2), value: 0.1 + 0.2, reason: 'more than 2 digits after the point' },
    { type: decimal(4, 2), value: '100', reason: 'more than 2 digits before the point' },
    { type: decimal(4, 2), value: '1,5', reason: 'expected a decimal' },
    { type: logical('uuid', 'string'), value: 'order-1', reason: 'expected a UUID' },
    { type: logical('date', 'int'), value: '2023-02-29', reason: 'expected a date' },
    { type: logical('time-millis', 'int'), value: 86_400_000, reason: 'time of day' },
    { type: logical('timestamp-millis'), value: new Date(Number.NaN), reason: 'expected a Date' },
    { type: logical('timestamp-millis'), value: 2n ** 62n, reason: 'range of a Date' },
    { type: logical('timestamp-nanos'), value: new Date('2300-01-01'), reason: '64 bits' },
    { type: ['int', 'string'], value: true, reason: 'expected int or string, got true' },
  ])('refuses $value as $type', ({ type, value, reason }) => {
    expect(() => encode(box(type), { v: value })).toThrow(reason);
  });

  it('treats names that every object inherits as data', () => {
    const schema = recordOf([
      { name: 'constructor', type: 'string', default: 'none' },
      { name: 'tags', type: { type: 'map', values: 'int' } },
    ]);
    const result = decode(schema, encode(schema, { tags: JSON.parse('{"__proto__":1}') }));
    expect(JSON.stringify(result)).toBe('{"constructor":"none","tags":{"__proto__":1}}');
  });
});

describe('records', () => {
  const line = {
    type: 'record',
    name: 'Line',
    fields: [
      { name: 'price', type: 'int' },
      { name: 'note', type: 'string', default: '' },
    ],
  };
  const order = recordOf([
    { name: 'id', type: 'long' },
    { name: 'lines', type: ['null', { type: 'array', items: line }], default: [] },
  ]);

  it('names the path of each misspelt, missing and wrong field', () => {
    const payload = { lines: [{ price: 1 }, { price: '2', noet: 'x' }] };
    expect(() => encode(order, payload)).toThrow(
      new ValidationError('test.Box', [
        { path: 'id', message: 'is missing, and has no default' },
        { path: 'lines[1].noet', message: 'is not a field of test.Line, which has price, note' },
        { path: 'lines[1].price', message: "expected an int (a whole number from -2147483648 to 2147483647), got '2'" },
      ]),
    );
  });

  it('normalizes to what a reader gets', () => {
    const codec = createAvroCodec({ schemas: [] });
    expect(codec.normalize(order, { id: 1, lines: undefined }, 'order')).toEqual({ id: 1n, lines: [] });
    expect(() => codec.normalize(order, 'x', 'order')).toThrow('Invalid "order": expected an object');
  });

  it('refuses a payload that contains itself', () => {
    const node: Record<string, unknown> = {};
    node.v = [node, node];
    expect(() => encode(box(['int', { type: 'array', items: 'Box' }]), node)).toThrow('contains itself');
  });

  it('writes exactly as deep, and as many values, as can be read', () => {
    const list = box(['null', 'Box']);
    const chain = (length: number): object => ({ v: length > 1 ? chain(length - 1) : null });
    expect(decode(list, encode(list, chain(200)))).toMatchObject(chain(200));
    expect(() => encode(list, chain(201))).toThrow('more than 200 levels');
    const nulls = { type: 'array', items: 'null' };
    expect(convert(new Array(10_063).fill(null), nulls)).toHaveLength(10_063);
    expect(() => encode(box(nulls), { v: new Array(10_064).fill(null) })).toThrow('split it');
  });
});

describe('unions', () => {
  const card = record('Card', 'number');
  const voucher = record('Voucher', 'number');
  const cash = record('Cash', 'till');

  it.each([
    { before: ['null', 'string'], added: 'int', value: 'a' },
    { before: ['null', 'int'], added: 'double', value: 1 },
    { before: ['null', 'long'], added: 'int', value: 1n },
    { before: ['null', card], added: voucher, value: { $type: 'test.Card', number: '1' } },
    { before: ['null', { type: 'map', values: 'string' }], added: card, value: { number: '1' } },
  ])('keep the shape of $value when $added is added', ({ before, added, value }) => {
    expect(convert(value, before)).toEqual(value);
    expect(convert(value, [added, ...before])).toEqual(value);
    expect(convert(value, before, [added, ...before])).toEqual(value);
  });

  it.each([
    { type: ['float', 'double'], given: 0.1, read: 0.1 },
    { type: ['long', 'double'], given: 5, read: 5 },
    { type: ['int', 'long'], given: 2 ** 40, read: 2n ** 40n },
    { type: ['float', 'long'], given: 2 ** 24 + 1, read: 2n ** 24n + 1n },
    { type: ['string', logical('timestamp-micros')], given: new Date(1), read: 1_000n },
    { type: [card, cash], given: { till: '3' }, read: { $type: 'test.Cash', till: '3' } },
    { type: [{ type: 'map', values: 'int' }, cash], given: { till: '3' }, read: { $type: 'test.Cash', till: '3' } },
  ])('find the branch of $given in $type', ({ type, given, read }) => {
    expect(convert(given, type)).toEqual(read);
  });

  it('ask for $type instead of guessing between records', () => {
    const schema = box([card, voucher]);
    expect(() => encode(schema, { v: { number: '1' } })).toThrow("add $type: 'test.Card' or 'test.Voucher'");
    expect(() => encode(schema, { v: { numbr: '1' } })).toThrow('fields of none');
    expect(() => encode(schema, { v: { $type: 'Card', number: '1' } })).toThrow("expected $type 'test.Card' or");
    expect(() => encode(schema, { v: { $type: 'test.Card', numbr: '1' } })).toThrow('v.numbr: is not a field');
  });

  it('give up on a payload whose readings multiply with its depth', () => {
    const chain = (length: number): object => ({ v: length > 1 ? chain(length - 1) : 'neither' });
    expect(() => encode(box([{ type: 'map', values: 'Box' }, 'Box']), chain(90))).toThrow('give the records a $type');
  });
});
