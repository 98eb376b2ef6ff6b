import { type AsyncHandler, resolveAsyncHandler } from '../../model/async-handler.js';
import { UnavailableError, UnreadableError } from '../../model/errors.js';
import type { Route } from '../../model/handler.js';
import { isAvro } from '../../model/message.js';
import { tombstone, unhandled } from '../../model/raw-events.js';
import type { WiredChannel } from '../../model/wiring.js';
import { deduplicationMark } from '../dispatch/deduplication.js';
import { stateRef } from '../dispatch/state-cache.js';
import type { Engine } from '../engine.js';
import { headersAsText, headerText, identify, OWNER_HEADER } from '../messages/headers.js';
import { andThen, decodePayload, type Eventually, orElse } from '../messages/payload.js';
import type { ReceivedRecord } from '../ports/record.js';
import type { WaitingRow } from '../ports/store.js';
import { indexable, storable } from '../text.js';
import { Job } from './job.js';
import type { OwnedPartition } from './owned-partition.js';
import { type Recognition, TypeIndex } from './type-index.js';

const MAX_NOTED_TYPES = 100;

function orderKey({ ordered }: AsyncHandler, { key }: ReceivedRecord): string | null {
  // Latin-1 maps bytes to characters one to one, so keys that are not UTF-8 stay distinct.
  return ordered && key ? indexable(key.toString('latin1')) : null;
}

/** Turns a channel's records and waiting rows into jobs. It fails only with an UnavailableError. */
export class Router {
  readonly #engine: Engine;
  readonly #channel: WiredChannel;
  readonly #types: TypeIndex;
  readonly #removed = new Map<string, AsyncHandler>();
  readonly #notedTypes = new Set<string | null>();

  constructor(engine: Engine, channel: WiredChannel) {
    this.#engine = engine;
    this.#channel = channel;
    this.#types = new TypeIndex(engine.avro, channel.handlers);
  }

  /** For an id that the app no longer has, a stand-in whose messages become dead letters. */
  handler(id: string): AsyncHandler {
    const known = this.#engine.wiring.handlers.get(id) ?? this.#removed.get(id);
    if (known) return known;
    const standIn = resolveAsyncHandler({ id, channel: this.#channel.name, retry: false }, [], []);
    this.#removed.set(id, standIn);
    return standIn;
  }

  jobsFor(partition: OwnedPartition, record: ReceivedRecord): Eventually<Job[]> {
    const identity = identify(record, partition.claim.topic, partition.claim.partition);
    const newJob = (handler: AsyncHandler): Job =>
      new Job(handler, partition, record, identity, orderKey(handler, record));
    return andThen(this.#types.recognise(record), (recognition) => {
      const { type, takers, error } = recognition;
      const addressee = takers[0]?.route?.message.kind === 'command' ? undefined : this.#addressee(record);
      if (addressee) return andThen(this.#loadByType(newJob(addressee), type), (job) => [job]);
      if (takers.length === 0) this.#noteSkipped(type);
      const jobs = takers.map(({ handler, route }) => this.#load(newJob(handler), route, type, error));
      return jobs.some((job) => job instanceof Promise) ? Promise.all(jobs) : (jobs as Job[]);
    });
  }

  jobForRow(partition: OwnedPartition, row: WaitingRow): Eventually<Job> {
    const { record, token, attempts } = row;
    const handler = this.handler(row.handler);
    const identity = identify(record, partition.claim.topic, partition.claim.partition);
    const job = new Job(handler, partition, record, identity, row.key ?? orderKey(handler, record));
    job.row = { token, attempts, queued: row.key !== null };
    job.obsolete = row.discarded;
    if (job.obsolete) return job;
    if (row.type !== null || handler.channel !== this.#channel.name || handler.routes.length === 0)
      return this.#loadByType(job, row.type);
    // Its type could not be told when it came. If it can now, it may turn out to be another handler's.
    return andThen(this.#types.recognise(record), ({ type, takers, error }: Recognition) => {
      const own = takers.find((taker) => taker.handler === handler);
      job.obsolete = !own;
      return own ? this.#load(job, own.route, type, error) : job;
    });
  }

  /** A command names its handler, and so reaches it, or its dead letters, whatever its type is called today. */
  #addressee(record: ReceivedRecord): AsyncHandler | undefined {
    const owner = headerText(record, OWNER_HEADER);
    const prefix = `${this.#engine.wiring.name}/`;
    const id = owner?.startsWith(prefix) ? owner.slice(prefix.length) : '';
    // A record copied back from a dead-letter topic has that header too, and an attempt count.
    return /^[\w.-]{1,100}$/.test(id) && !headerText(record, 'millrace_attempts') ? this.handler(id) : undefined;
  }

  #loadByType(job: Job, type: string | null): Eventually<Job> {
    const { id, routes } = job.handler;
    const named = routes.find(({ message }) => message.name === type || message.aliases.includes(type as string));
    const route = named ?? (routes.length === 1 && !this.#types.has(type) ? routes[0] : undefined);
    if (route) return this.#load(job, route, type, undefined);
    const reason =
      routes.length === 0
        ? `The app has no handler "${id}" any more. Bring it back and replay this message, or discard it.`
        : `Handler "${id}" no longer handles "${type}". If the message was renamed, list the old name in its "aliases" and replay it.`;
    return this.#load(job, undefined, type, new UnreadableError('HANDLER_REMOVED', reason));
  }

  #load(job: Job, route: Route | undefined, type: string | null, error: unknown): Eventually<Job> {
    job.route = route;
    job.type = route?.message.name ?? (type === null ? null : storable(type, 255));
    if (!route) {
      job.failure = { error };
      return job;
    }
    // One function for all ordinary jobs: a closure would keep all that this call has seen alive with each.
    job.decoder = route.message === unhandled ? this.#unhandledDecoder(type) : this.#decode;
    return orElse(
      () => andThen(job.decode(), (payload) => this.#inspect(job, route, payload)),
      (cause) => {
        if (cause instanceof UnavailableError) throw cause;
        job.failure = { error: cause };
        return job;
      },
    );
  }

  #unhandledDecoder(type: string | null): (job: Job) => unknown {
    return ({ record }) => ({
      type: headerText(record, 'ce_type') ?? (type === unhandled.name ? null : type),
      value: Buffer.from(record.value ?? ''),
    });
  }

  readonly #decode = ({ route, record }: Job): Eventually<unknown> => {
    const { message } = route as Route;
    if (message === tombstone) return { key: record.key?.toString() ?? null };
    if (!isAvro(message.schema) && record.value?.length === 0) {
      throw new UnreadableError(
        'EMPTY_RECORD',
        `The record's value has no bytes, where "${message.name}" needs JSON. Mend its producer.`,
      );
    }
    return decodePayload(this.#engine.avro, message, record);
  };

  #inspect(job: Job, { state }: Route, payload: unknown): Job {
    const { id, deduplicate } = job.handler;
    const headers = () => headersAsText(job.record.headers);
    job.decoded = { payload };
    const stateId = state?.idOf(payload, headers);
    if (state && stateId !== undefined) job.state = stateRef(state.type, stateId);
    if (deduplicate) job.deduplicationMark = deduplicationMark(id, deduplicate, payload, headers);
    return job;
  }

  #noteSkipped(type: string | null): void {
    if (this.#notedTypes.size >= MAX_NOTED_TYPES || this.#notedTypes.has(type)) return;
    this.#notedTypes.add(type);
    this.#engine.log.info(
      { channel: this.#channel.name, type: storable(type ?? '', 255) },
      'Skipping records of a type that no handler reads',
    );
  }
}
