import { checkCount, checkKeys } from '../model/check-options.js';
import { type Duration, toMs } from '../model/duration.js';
import type { Failure } from '../model/error-channel.js';
import { ConfigurationError, MillraceError, UnavailableError } from '../model/errors.js';
import { type Identifier, identifierText } from '../model/identifier.js';
import type { MessageType } from '../model/message.js';
import { tombstone } from '../model/raw-events.js';
import type { SendArguments, SendOptions } from '../model/sending.js';
import { type WiredChannel, Wiring } from '../model/wiring.js';
import { prepare } from '../runtime/dispatch/prepare.js';
import { declarationOf } from '../runtime/dispatch/send-options.js';
import type { HealthReport } from '../runtime/health.js';
import { backoffMs, sleep, within } from '../runtime/loop.js';
import type { OutgoingRecord } from '../runtime/messages/effects.js';
import { withoutNotes } from '../runtime/messages/foreign.js';
import { headersAsText } from '../runtime/messages/headers.js';
import { type Draft, type Envelope, toOutgoing } from '../runtime/messages/outgoing.js';
import { plainJson } from '../runtime/messages/payload.js';
import { SendQueue } from '../runtime/plain/send-queue.js';
import type { WireRecord } from '../runtime/ports/record.js';
import type { Channel } from '../runtime/ports/transport.js';
import { reportError } from '../runtime/text.js';
import { type PlainDrivers, type PlainOptions, type PlainStartOptions, startPlain } from './plain.js';
import { registerSchemas } from './set-up.js';

export interface PublisherOptions extends PlainOptions {
  /** How long a record is tried for while the broker is away. Default 30 s. */
  readonly timeout?: Duration;
  /** Takes a valid message that could not be written. Its sender then sees no error, unless this throws. */
  readonly onFailure?: (failure: Failure) => unknown;
}

/** Its functions can be destructured. */
export interface RunningPublisher {
  /** Resolves once the broker has the record. Records leave in the order of the calls, awaited or not. */
  readonly publish: <Type extends MessageType<'event'>>(
    event: Type,
    ...rest: SendArguments<Type, Pick<SendOptions, 'key' | 'headers' | 'id'>>
  ) => Promise<void>;
  /** Writes a record with this key and neither value nor headers, which deletes the key from a compacted topic. */
  readonly tombstone: (key: Identifier) => Promise<void>;
  readonly health: () => HealthReport;
  /** Sends what is waiting, and closes every connection. */
  readonly stop: () => Promise<void>;
}

/** A publisher's declaration. It holds no connection. */
export interface Publisher {
  start(options?: PlainStartOptions): Promise<RunningPublisher>;
}

const CHANNEL = 'target';

class PlainPublisher implements RunningPublisher {
  readonly #plain: PlainDrivers;
  readonly #options: PublisherOptions;
  readonly #timeoutMs: number;
  readonly #channel: WiredChannel;
  readonly #queue: SendQueue;
  readonly #calls = new Set<Promise<void>>();
  #stopping: Promise<void> | undefined;

  constructor(plain: PlainDrivers, options: PublisherOptions, timeoutMs: number) {
    const { wiring, clock, health } = plain.host;
    this.#plain = plain;
    this.#options = options;
    this.#timeoutMs = timeoutMs;
    this.#channel = wiring.channels.get(CHANNEL) as WiredChannel;
    const { topic } = this.#channel.declaration;
    this.#queue = new SendQueue(plain.drivers.transportOf(CHANNEL), topic, clock, health.monitor(topic));
    health.monitor('publisher', () => this.#stopping && 'It has stopped.');
  }

  readonly publish = async (event: MessageType, payload?: unknown, options: SendOptions = {}): Promise<void> => {
    const { drivers, host } = this.#plain;
    checkKeys('publish()', options, ['key', 'headers', 'id']);
    const message = declarationOf(host.wiring, 'event', event, options);
    const engine = { ...host, newId: drivers.host.newId };
    const draft = prepare(engine, message, payload, [], { ...options, channel: CHANNEL }).draft as Draft;
    const encode = async (): Promise<WireRecord> => {
      const { record } = await this.#encode(draft);
      return this.#channel.foreign ? withoutNotes(record) : record;
    };
    await this.#write(draft.envelope, payload, encode, Buffer.isBuffer(draft.body) ? draft.body.length : 0);
  };

  readonly tombstone = async (given: Identifier): Promise<void> => {
    const { newId, clock } = this.#plain.drivers.host;
    const key = identifierText(given, "A tombstone's key");
    const envelope = { id: newId(), type: tombstone.name, key, time: clock.now(), headers: [] };
    await this.#write(envelope, null, async () => ({ key: Buffer.from(key), value: null, headers: [] }), key.length);
  };

  readonly health = (): HealthReport => this.#plain.host.health.report();

  readonly stop = (): Promise<void> => {
    const { drivers, host, drainMs } = this.#plain;
    this.#stopping ??= within(host.clock, drainMs, Promise.allSettled(this.#calls)).then(() => {
      this.#queue.close();
      return drivers.close();
    });
    return this.#stopping;
  };

  /** Waits for a registry that is away, as long as the queue waits for the record. */
  async #encode(draft: Draft): Promise<OutgoingRecord> {
    const { host } = this.#plain;
    const giveUpAt = host.clock.now() + this.#timeoutMs;
    for (let failures = 1; ; failures++) {
      try {
        return await toOutgoing(host, draft, { channel: this.#channel });
      } catch (error) {
        const pauseMs = backoffMs(failures);
        if (!(error instanceof UnavailableError) || this.#stopping || host.clock.now() + pauseMs >= giveUpAt)
          throw error;
        await sleep(host.clock, pauseMs);
      }
    }
  }

  async #write(envelope: Envelope, payload: unknown, encode: () => Promise<WireRecord>, bytes: number): Promise<void> {
    if (this.#stopping)
      throw new MillraceError(
        'SERVICE_STOPPED',
        `Publisher "${this.#options.name}" has stopped. Call start() for a new one.`,
      );
    const record = encode();
    const call = this.#queue
      .add(record, bytes, this.#timeoutMs)
      .catch((error) => this.#handOver(error, envelope, payload, record));
    this.#calls.add(call);
    await call.finally(() => this.#calls.delete(call));
  }

  async #handOver(error: unknown, envelope: Envelope, payload: unknown, encoding: Promise<WireRecord>): Promise<void> {
    const { name, onFailure } = this.#options;
    if (!onFailure) throw error;
    // A message that could never be sent is its sender's to mend.
    const record = await encoding.catch((own: unknown) => {
      if (!(own instanceof UnavailableError)) throw own;
    });
    const { id, type, key, headers } = envelope;
    const report = reportError(error);
    await onFailure({
      handler: name,
      channel: this.#channel.declaration.topic,
      attempts: 1,
      error: report,
      message: {
        id,
        type,
        key: key?.toString() ?? null,
        headers: headersAsText(headers),
        payload: plainJson(payload),
        value: record?.value?.toString('base64') ?? null,
      },
    });
    this.#plain.host.log.warn({ type, messageId: id, error: report }, 'Could not be sent, and went to onFailure');
  }
}

/**
 * Declares a publisher that needs no database. It has no outbox, so a record is not tied to any transaction, and one
 * that is unconfirmed when the process dies may be lost.
 */
export function publisher(channel: Channel, options: PublisherOptions): Publisher {
  checkKeys('publisher()', { ...options }, ['name', 'timeout', 'onFailure', 'registry', 'schemas']);
  const { name, registry, schemas, timeout = '30s', onFailure } = { ...options };
  const app = { name, registry, schemas, channels: { [CHANNEL]: channel } };
  new Wiring(app);
  const timeoutMs = toMs(timeout, `Publisher "${name}": timeout`);
  checkCount(`Publisher "${name}": timeout`, timeoutMs);
  if (onFailure !== undefined && typeof onFailure !== 'function')
    throw new ConfigurationError(
      'INVALID_OPTION',
      `Publisher "${name}": onFailure is not a function. Give one, or leave it out.`,
    );
  return {
    start: (start = {}) =>
      startPlain(app, start, async (plain) => {
        await plain.drivers.patiently(() => registerSchemas(plain.drivers));
        return new PlainPublisher(plain, options, timeoutMs);
      }),
  };
}
