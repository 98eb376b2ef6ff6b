import { inspect } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { box, read, recordOf, wireRecord, written } from '../../../test/support/avro-kit.js';
import { type FakeRegistry, failure, fakeRegistry, json, type Responder } from '../../../test/support/avro-registry.js';
import { createCertificate } from '../../../test/support/services.js';
import type { AvroCodec } from '../../runtime/ports/avro-codec.js';
import { createAvroCodec } from '../codec.js';
import { type RegistryOptions, registrySettings } from '../settings.js';

const schema = box('int');
const record = wireRecord(Buffer.of(0, 0, 0, 0, 7, 2));
const stored = (content: unknown, more: object = {}): Responder => json({ schema: JSON.stringify(content), ...more });
const page =
  (status: number): Responder =>
  (response) =>
    response.writeHead(status).end('<html>Gateway</html>');

function codecAt(url: string, options?: RegistryOptions): AvroCodec {
  return createAvroCodec({ registry: registrySettings({ SCHEMA_REGISTRY_URL: url }, options), schemas: [schema] });
}

async function setUp(options?: RegistryOptions): Promise<{ registry: FakeRegistry; codec: AvroCodec }> {
  const registry = await fakeRegistry();
  registry.routes.set('GET /schemas/ids/7', stored(schema.json));
  registry.routes.set('POST /subjects/topic-value/versions', json({ id: 7 }));
  return { registry, codec: codecAt(registry.url, options) };
}

describe('reading', () => {
  it('asks once for many records, and then answers without a promise', async () => {
    const { registry, codec } = await setUp();
    const payloads = await Promise.all(Array.from({ length: 50 }, () => read(codec, record, schema)));
    expect(payloads).toEqual(new Array(50).fill({ v: 1 }));
    expect(codec.writerOf(record)).toMatchObject({ name: 'test.Box' });
    expect(registry.requests).toEqual(['GET /schemas/ids/7']);
  });

  it('reads the single-object encoding too', async () => {
    const { registry, codec } = await setUp();
    expect(await read(codec, await written(createAvroCodec({ schemas: [] }), schema, { v: 2 }), schema)).toEqual({
      v: 2,
    });
    expect(registry.requests).toEqual([]);
  });

  it("takes the schema's id or GUID from a header", async () => {
    const { registry, codec } = await setUp();
    registry.routes.set('GET /schemas/guids/0f8fad5b-d9cb-469f-a165-70867728950e', stored(schema.json));
    const withHeader = (hex: string): Promise<unknown> =>
      read(codec, wireRecord(Buffer.of(0), [['__value_schema_id', Buffer.from(hex, 'hex')]]), schema);
    expect(await withHeader('010f8fad5bd9cb469fa16570867728950e')).toEqual({ v: 0 });
    expect(await withHeader('0000000007')).toEqual({ v: 0 });
    await expect(withHeader('01ff')).rejects.toMatchObject({ code: 'NOT_AVRO' });
  });

  it("takes a key's schema from a header of its own", async () => {
    const { codec } = await setUp();
    const keyed = { ...wireRecord(null, [['__key_schema_id', Buffer.of(0, 0, 0, 0, 7)]]), key: Buffer.of(84) };
    expect(await codec.decodeKey(schema, keyed)).toBe('42');
  });

  it('follows references, shared and soft-deleted ones too, and names a record of a union by its branch', async () => {
    const { registry, codec } = await setUp();
    const to = (...subjects: string[]): object => ({
      references: subjects.map((subject) => ({ name: subject, subject, version: 1 })),
    });
    const unit = { type: 'enum', name: 'common.Unit', symbols: ['KG'] };
    const user = (name: string): object => ({ type: 'record', name, fields: [{ name: 'v', type: 'common.Unit' }] });
    registry.routes.set('GET /schemas/ids/7', stored(['shop.A', 'shop.B'], to('a', 'b/c')));
    registry.routes.set('GET /subjects/a/versions/1', stored(user('shop.A'), to('unit')));
    registry.routes.set('GET /subjects/b%2Fc/versions/1', stored(user('shop.B'), to('unit', 'a')));
    registry.routes.set('GET /subjects/unit/versions/1?deleted=true', stored(unit));
    const second = wireRecord(Buffer.of(0, 0, 0, 0, 7, 2, 0));
    expect(await codec.writerOf(second)).toMatchObject({ name: 'shop.B' });
    expect(await read(codec, second, recordOf([{ name: 'v', type: unit }], 'shop.B'))).toEqual({ v: 'KG' });
  });

  it('reads a writer whose names and defaults break the rules', async () => {
    const { registry, codec } = await setUp();
    const fields = [{ name: 'v', type: 'int', default: null }];
    registry.routes.set('GET /schemas/ids/7', stored({ type: 'record', name: 'Box', namespace: 'my-db', fields }));
    expect(await read(codec, record, schema)).toEqual({ v: 1 });
  });

  it.each([
    { answer: failure(404, 'Schema 7 not found'), code: 'UNKNOWN_SCHEMA', reason: 'unknown schema id, 7' },
    {
      answer: json({ schemaType: 'PROTOBUF', schema: 'message A {}' }),
      code: 'NOT_AN_AVRO_SCHEMA',
      reason: 'PROTOBUF',
    },
    { answer: json({ schema: 'message A {}' }), code: 'NOT_AN_AVRO_SCHEMA', reason: 'not JSON' },
    {
      answer: stored('A', { references: [{ subject: 'a', version: 1 }] }),
      code: 'NOT_AN_AVRO_SCHEMA',
      reason: '/subjects/a',
    },
    { answer: stored('int'), code: 'INCOMPATIBLE_SCHEMA', reason: 'int cannot be read as record' },
  ])('blames the record: $reason', async ({ answer, code, reason }) => {
    const { registry, codec } = await setUp();
    registry.routes.set('GET /schemas/ids/7', answer);
    await expect(read(codec, record, schema)).rejects.toMatchObject({
      name: 'UnreadableError',
      code,
      message: expect.stringContaining(reason),
    });
  });

  it('remembers an unknown id for a while only', async () => {
    const { registry, codec } = await setUp();
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => void vi.useRealTimers());
    registry.routes.delete('GET /schemas/ids/7');
    await expect(read(codec, record, schema)).rejects.toThrow('unknown schema id');
    registry.routes.set('GET /schemas/ids/7', stored(schema.json));
    await expect(read(codec, record, schema)).rejects.toThrow('unknown schema id');
    vi.advanceTimersByTime(10_001);
    expect(await read(codec, record, schema)).toEqual({ v: 1 });
  });
});

describe('registering', () => {
  it('sends one request for each subject, and none about compatibility', async () => {
    const { registry, codec } = await setUp();
    registry.override = json({ id: 258 });
    const strategies = ['topic', 'record', 'topic-record', 'topic'] as const;
    await Promise.all(strategies.map((strategy) => codec.framing(schema, 'orders', strategy)));
    expect(codec.framing(schema, 'orders', 'topic')).toEqual(Buffer.of(0, 0, 0, 1, 2));
    expect(registry.requests.toSorted()).toEqual(
      ['orders-test.Box', 'orders-value', 'test.Box'].map((subject) => `POST /subjects/${subject}/versions`),
    );
    expect(JSON.parse(JSON.parse(registry.body).schema)).toEqual(schema.json);
  });

  it('looks the schema up when it may not register', async () => {
    const { registry, codec } = await setUp();
    registry.routes.set('POST /subjects/topic-value/versions', failure(403, 'Denied'));
    await expect(codec.framing(schema, 'topic', 'topic')).rejects.toMatchObject({ name: 'UnavailableError' });
    registry.routes.set('POST /subjects/topic-value', json({ id: 7, version: 1 }));
    expect(await written(codec, schema, { v: 1 })).toEqual(record);
  });

  it.each([409, 422])('passes on the reason for a refusal with %i', async (status) => {
    const { registry, codec } = await setUp();
    registry.override = failure(status, 'Not\nthis one');
    await expect(codec.framing(schema, 'topic', 'topic')).rejects.toMatchObject({
      name: 'ConfigurationError',
      message: expect.stringContaining('refused test.Box for the subject "topic-value" (Not this one)'),
    });
  });
});

describe('an outage', () => {
  it.each<{ what: string; answer: Responder }>([
    { what: 'a reset', answer: (_, request) => request.socket.resetAndDestroy() },
    { what: 'silence', answer: () => {} },
    {
      what: 'half an answer',
      answer: (response) => response.writeHead(200, { 'content-length': 99 }).write('{', () => response.destroy()),
    },
    ...[401, 403, 429, 500].map((status) => ({ what: `status ${status}`, answer: failure(status, 'No') })),
    ...[200, 302, 400, 404, 503].map((status) => ({ what: `a proxy's page with ${status}`, answer: page(status) })),
    { what: "a gateway's 404 in JSON", answer: json({ message: 'no Route matched' }, 404) },
    { what: "a registry's 404 for every path", answer: failure(404, 'Not Found') },
    { what: 'an error without a body', answer: (response) => response.writeHead(502).end() },
    { what: 'an error whose body is null', answer: json(null, 429) },
  ])('by $what blames no record, and ends by itself', async ({ answer }) => {
    const { registry, codec } = await setUp({ timeout: '1500ms' });
    registry.override = answer;
    const both = (): Promise<unknown>[] => [read(codec, record, schema), written(codec, schema, { v: 1 })];
    const away = { reason: { name: 'UnavailableError' } };
    expect(await Promise.allSettled(both())).toMatchObject([away, away]);
    registry.override = undefined;
    expect(await Promise.all(both())).toEqual([{ v: 1 }, record]);
  });
});

describe('check', () => {
  it('names the setting when nothing listens', async () => {
    const { registry, codec } = await setUp();
    await registry.close();
    await expect(codec.check()).rejects.toMatchObject({
      name: 'UnavailableError',
      message: expect.stringMatching(/^Cannot reach .*ECONNREFUSED.*Check SCHEMA_REGISTRY_URL.*$/),
    });
  });

  it('names the setting when the path or the protocol is wrong', async () => {
    const { url } = await fakeRegistry();
    await expect(codecAt(`${url}/wrong`).check()).rejects.toThrow('Set SCHEMA_REGISTRY_URL to the root');
    await expect(codecAt(url.replace('http', 'https')).check()).rejects.toThrow('does not speak TLS');
  });

  it('sends credentials, and keeps wrong ones out of its error', async () => {
    const registry = await fakeRegistry();
    const as = (userInfo: string): AvroCodec => codecAt(registry.url.replace('//', `//${userInfo}@`));
    registry.authorization = `Basic ${btoa('me:right')}`;
    await as('me:right').check();
    const error = await as('me:hunter2')
      .check()
      .catch((reason: unknown) => reason);
    expect(error).toMatchObject({
      name: 'ConfigurationError',
      message: expect.stringContaining('Check SCHEMA_REGISTRY_URL'),
    });
    expect(inspect(error)).not.toMatch(new RegExp(`hunter2|${btoa('me:hunter2')}`));
    await expect(codecAt(registry.url).check()).rejects.toThrow('Set SCHEMA_REGISTRY_USERNAME');
    registry.authorization = 'Bearer abc';
    await codecAt(registry.url, { token: 'abc' }).check();
  });

  it('trusts a private authority only when given it', async () => {
    const certificate = await createCertificate();
    const { url } = await fakeRegistry(certificate);
    await expect(codecAt(url).check()).rejects.toThrow('SCHEMA_REGISTRY_TLS_CA');
    await expect(codecAt(url, { tls: { ca: certificate.ca } }).check()).resolves.toBeUndefined();
  });
});
