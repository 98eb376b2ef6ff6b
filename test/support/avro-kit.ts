import { createAvroCodec } from '../../src/avro/codec.js';
import { type AvroRecordJson, type AvroSchema, avro } from '../../src/avro/index.js';
import type { AvroCodec } from '../../src/runtime/ports/avro-codec.js';
import type { Header, WireRecord } from '../../src/runtime/ports/record.js';

/** A record without inferred types, so that a test can pass it what the compiler would refuse. */
export function recordOf(fields: AvroRecordJson['fields'], name = 'test.Box', more: object = {}): AvroSchema {
  const json: AvroRecordJson = { type: 'record', name, fields, ...more };
  return avro(json);
}

/** A record whose only field is `v`. */
export function box(type: unknown): AvroSchema {
  return recordOf([{ name: 'v', type }]);
}

export function wireRecord(value: Buffer | null, headers: Header[] = []): WireRecord {
  return { key: null, value, headers };
}

export async function written(
  codec: AvroCodec,
  schema: AvroSchema,
  payload: unknown,
  topic = 'topic',
): Promise<WireRecord> {
  const body = codec.encode(schema, payload, schema.name);
  return wireRecord(Buffer.concat([await codec.framing(schema, topic, 'topic'), body]));
}

export async function read(codec: AvroCodec, record: WireRecord, reader: AvroSchema): Promise<unknown> {
  return (await codec.writerOf(record)).read(record, reader);
}

export function encode(schema: AvroSchema, payload: unknown): Buffer {
  return createAvroCodec({ schemas: [] }).encode(schema, payload, schema.name);
}

/** Reads a payload's bytes, with no registry. */
export function decode(writer: AvroSchema, body: Buffer, reader = writer): unknown {
  const codec = createAvroCodec({ schemas: [] });
  const framing = codec.framing(writer, 'topic', 'topic');
  if (framing instanceof Promise) throw new Error('Without a registry, framing must not wait.');
  const record = wireRecord(Buffer.concat([framing, body]));
  const found = codec.writerOf(record);
  if (found instanceof Promise) throw new Error('Without a registry, finding the writer must not wait.');
  return found.read(record, reader);
}

/** Writes a value as one type and reads it as another. */
export function convert(value: unknown, writerType: unknown, readerType = writerType): unknown {
  const writer = box(writerType);
  return (decode(writer, encode(writer, { v: value }), box(readerType)) as { v: unknown }).v;
}

export function logical(logicalType: string, type = 'long'): object {
  return { type, logicalType };
}

export function decimal(precision: number, scale: number): object {
  return { type: 'bytes', logicalType: 'decimal', precision, scale };
}
