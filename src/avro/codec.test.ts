import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { box, logical, read, recordOf, wireRecord, written } from '../../test/support/avro-kit.js';
import { tempDir } from '../../test/support/services.js';
import { createAvroCodec } from './codec.js';

describe('without a registry', () => {
  const older = box('int');
  const newer = recordOf([
    { name: 'v', type: 'long' },
    { name: 'note', type: 'string', default: '' },
  ]);

  it('writes the single-object encoding, and reads it in another process', async () => {
    const record = await written(createAvroCodec({ schemas: [older] }), older, { v: 1 });
    expect(record.value?.toString('hex')).toMatch(/^c301[0-9a-f]{16}02$/);
    const codec = createAvroCodec({ schemas: [box({ type: 'int', doc: 'No part of the fingerprint' })] });
    expect(codec.writerOf(record)).toMatchObject({ name: 'test.Box' });
    await expect(codec.check()).resolves.toBeUndefined();
  });

  it('reads an older writer once its file is in the folder, and says so until then', async () => {
    const record = await written(createAvroCodec({ schemas: [older] }), older, { v: 1 });
    const schemasDir = tempDir();
    await expect(read(createAvroCodec({ schemas: [newer], schemasDir }), record, newer)).rejects.toMatchObject({
      code: 'UNKNOWN_SCHEMA',
      message: expect.stringContaining(`.avsc file into ${schemasDir}`),
    });
    mkdirSync(join(schemasDir, 'v1'));
    writeFileSync(join(schemasDir, 'v1', 'box.avsc'), JSON.stringify(older.json));
    writeFileSync(join(schemasDir, '._box.avsc'), 'left by macOS');
    expect(await read(createAvroCodec({ schemas: [newer], schemasDir }), record, newer)).toEqual({ v: 1n, note: '' });
  });

  it('reports a folder that was named but is missing, and a broken file in one', () => {
    const schemasDir = tempDir();
    expect(() => createAvroCodec({ schemas: [older], schemasDir: join(schemasDir, 'none') })).toThrow('ENOENT');
    writeFileSync(join(schemasDir, 'bad.avsc'), '{"type":"record"}');
    expect(() => createAvroCodec({ schemas: [older], schemasDir })).toThrow('bad.avsc is not a usable Avro schema');
  });

  it('refuses two schemas that share a fingerprint and differ in meaning', () => {
    const schemas = [box(logical('timestamp-millis')), box(logical('timestamp-micros'))];
    expect(() => createAvroCodec({ schemas })).toThrow(
      /test\.Box\.v is timestamp-millis in .* and timestamp-micros in/,
    );
    expect(() => createAvroCodec({ schemas: [box('long'), box(logical('timestamp-millis'))] })).not.toThrow();
  });

  it.each([
    { value: null, code: 'EMPTY_RECORD', reason: 'tombstone' },
    { value: Buffer.of(), code: 'EMPTY_RECORD', reason: 'no bytes' },
    { value: Buffer.from('{"v":1}'), code: 'NOT_AVRO', reason: 'looks like JSON' },
    { value: Buffer.of(0xc3, 2, 0), code: 'NOT_AVRO', reason: 'starts with 0xc30200' },
    { value: Buffer.of(0, 0, 0), code: 'TRUNCATED_RECORD', reason: '3 of the 5 bytes' },
    { value: Buffer.of(0xc3, 1, 0), code: 'TRUNCATED_RECORD', reason: '3 of the 10 bytes' },
    { value: Buffer.of(0, 0, 0, 0, 7, 2), code: 'UNKNOWN_SCHEMA', reason: 'Set SCHEMA_REGISTRY_URL' },
  ])('finds a record unreadable: $reason', async ({ value, code, reason }) => {
    await expect(read(createAvroCodec({ schemas: [older] }), wireRecord(value), older)).rejects.toMatchObject({
      name: 'UnreadableError',
      code,
      message: expect.stringContaining(reason),
    });
  });
});
