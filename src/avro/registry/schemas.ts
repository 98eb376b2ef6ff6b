import type { AvroSchema, SubjectStrategy } from '../../model/avro-schema.js';
import { UnreadableError } from '../../model/errors.js';
import { compiled } from '../compiled.js';
import { registryFraming } from '../framing.js';
import { WriterSchema } from '../writer.js';
import type { RegistryClient } from './client.js';

const MAX_ENTRIES = 2_000;
/** Long enough to spare the registry a flood of bad records, short enough for a replay after the mend. */
const UNREADABLE_MS = 10_000;

function remember<Key, Value>(cache: Map<Key, Value>, key: Key, value: Value): Value {
  if (cache.size >= MAX_ENTRIES && !cache.has(key)) cache.delete(cache.keys().next().value as Key);
  cache.set(key, value);
  return value;
}

function subjectOf({ name }: AvroSchema, topic: string, strategy: SubjectStrategy): string {
  return strategy === 'record' ? name : `${topic}-${strategy === 'topic' ? 'value' : name}`;
}

/** What the registry has said. Callers that ask at once share a request, and an outage is never remembered. */
export class RegistrySchemas {
  readonly #client: RegistryClient;
  readonly #writers = new Map<number | string, WriterSchema | Promise<WriterSchema>>();
  readonly #unreadable = new Map<number | string, { error: UnreadableError; untilMs: number }>();
  readonly #framings = new WeakMap<AvroSchema, Map<string, Buffer | Promise<Buffer>>>();

  constructor(client: RegistryClient) {
    this.#client = client;
  }

  find(id: number | string): WriterSchema | Promise<WriterSchema> {
    const known = this.#writers.get(id);
    if (known) return known;
    const unreadable = this.#unreadable.get(id);
    if (unreadable && performance.now() < unreadable.untilMs) throw unreadable.error;
    const pending = this.#client.schema(id).then(
      (type) => remember(this.#writers, id, new WriterSchema(type, `schema id ${id}`)) as WriterSchema,
      (error: unknown) => {
        this.#writers.delete(id);
        if (error instanceof UnreadableError)
          remember(this.#unreadable, id, { error, untilMs: performance.now() + UNREADABLE_MS });
        throw error;
      },
    );
    return remember(this.#writers, id, pending);
  }

  framing(schema: AvroSchema, topic: string, strategy: SubjectStrategy): Buffer | Promise<Buffer> {
    const subject = subjectOf(schema, topic, strategy);
    return this.#framings.get(schema)?.get(subject) ?? this.#register(schema, subject);
  }

  #register(schema: AvroSchema, subject: string): Promise<Buffer> {
    const bySubject = this.#framings.get(schema) ?? new Map<string, Buffer | Promise<Buffer>>();
    this.#framings.set(schema, bySubject);
    const pending = this.#client.register(subject, schema.name, compiled(schema).text).then(
      (id) => {
        const framing = registryFraming(id);
        bySubject.set(subject, framing);
        this.#unreadable.delete(id);
        return framing;
      },
      (error: unknown) => {
        bySubject.delete(subject);
        throw error;
      },
    );
    bySubject.set(subject, pending);
    return pending;
  }
}
