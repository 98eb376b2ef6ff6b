import type { AvroSchema } from '../model/avro-schema.js';
import { UnreadableError } from '../model/errors.js';
import type { AvroCodec } from '../runtime/ports/avro-codec.js';
import { compiled } from './compiled.js';
import { frameOf } from './framing.js';
import { LocalSchemas } from './local-schemas.js';
import { RegistryClient } from './registry/client.js';
import { RegistrySchemas } from './registry/schemas.js';
import type { RegistrySettings } from './settings.js';

export interface AvroCodecOptions {
  /** With a registry, records are written in Confluent's framing; without, in Avro's single-object encoding. */
  readonly registry?: RegistrySettings | undefined;
  /** The schemas that the app declares. */
  readonly schemas: Iterable<AvroSchema>;
  /** A folder of other writers' .avsc files. Default `schemas` in the working directory, which need not exist. */
  readonly schemasDir?: string | undefined;
}

function noRegistry(id: number | string): UnreadableError {
  return new UnreadableError(
    'UNKNOWN_SCHEMA',
    `The record names schema id ${id} of a registry, and none is set. Set SCHEMA_REGISTRY_URL, and replay the record.`,
  );
}

/** Reads the folder of schemas at once, and connects to nothing until it is used. */
export function createAvroCodec({ registry, schemas, schemasDir }: AvroCodecOptions): AvroCodec {
  const declared = [...schemas];
  const local = new LocalSchemas(declared, schemasDir);
  const client = registry && new RegistryClient(registry);
  const remote = client && new RegistrySchemas(client);
  // So that an ambiguous schema stops the start, not the first publish.
  if (!remote) for (const schema of declared) local.framing(schema);
  return {
    check: async () => client?.check(),
    writerOf(record) {
      const frame = frameOf(record);
      if (frame.form === 'single-object') return local.find(frame.fingerprint).writerFor(frame);
      if (!remote) throw noRegistry(frame.id);
      const schema = remote.find(frame.id);
      return schema instanceof Promise ? schema.then((found) => found.writerFor(frame)) : schema.writerFor(frame);
    },
    encode: (schema, payload, messageName) => compiled(schema).encode(payload, messageName),
    framing: (schema, topic, strategy) => (remote ? remote.framing(schema, topic, strategy) : local.framing(schema)),
    normalize: (schema, payload, messageName) => compiled(schema).normalize(payload, messageName),
  };
}
