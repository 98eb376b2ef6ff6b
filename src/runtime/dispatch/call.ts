import type { BusPolicy, Capture, RunRequest } from '../../model/bus.js';
import { checkKeys } from '../../model/check-options.js';
import { AccessDeniedError, ConfigurationError, MillraceError, ValidationError } from '../../model/errors.js';
import { stepsOf } from '../../model/flow/definition.js';
import { checkListed } from '../../model/flow/slip.js';
import type { MessageKind, MessageType } from '../../model/message.js';
import { refusePersonal } from '../../model/personal/declaration.js';
import type { Accept, SendOptions } from '../../model/sending.js';
import { TENANT_HEADER } from '../../model/tenants.js';
import type { Engine } from '../engine.js';
import { formatter, fromRaw } from '../messages/conversion.js';
import { Custody } from '../personal/custody.js';
import type { ErrorReport } from '../ports/changes.js';
import { reportError } from '../text.js';
import { prepare } from './prepare.js';
import { failureOfCall } from './resend.js';
import { declarationOf } from './send-options.js';
import { transact } from './transact.js';

export interface CallOptions extends SendOptions, Partial<Accept> {
  /** A database client on which the caller has begun a transaction. */
  readonly db?: unknown;
}

const NO_ERROR: ErrorReport = { name: '', code: null, message: '', stack: '' };

/** No later try could end otherwise, and only the caller can mend it. */
function isCallersOwn(error: unknown): boolean {
  if (error instanceof ValidationError || error instanceof AccessDeniedError) return true;
  return error instanceof ConfigurationError || (error instanceof MillraceError && error.code === 'NO_HANDLER');
}

/** The commit may have gone through, so making the call again could repeat its effect. */
function isInDoubt(error: unknown): boolean {
  return error instanceof MillraceError && error.code.startsWith('DATABASE_');
}

/** One message from outside any handler, under the policy of the bus that it is sent on. */
class Call {
  readonly #engine: Engine;
  readonly #message: MessageType;
  readonly #payload: unknown;
  readonly #options: SendOptions & { id: string };
  readonly #db: unknown;
  readonly #bus: BusPolicy | undefined;
  readonly #tenant: string | undefined;
  readonly #custody: Custody;

  constructor(
    engine: Engine,
    message: MessageType,
    payload: unknown,
    options: SendOptions,
    db: unknown,
    bus?: BusPolicy,
  ) {
    this.#engine = engine;
    this.#message = message;
    this.#payload = payload;
    this.#options = { ...options, id: options.id ?? engine.newId() };
    this.#db = db;
    this.#tenant = engine.tenancy && options.headers?.[TENANT_HEADER];
    this.#custody = engine.keyring ? new Custody(engine.keyring, engine.clock.now()).of(this.#tenant) : Custody.NONE;
    this.#bus = message.kind === 'query' ? undefined : bus;
  }

  async make(): Promise<unknown> {
    if (this.#bus?.isQueued)
      return this.#handOver(this.#bus, { by: 'retrying', delayMs: 0, isRetryable: () => true }, 0, NO_ERROR);
    const [message, payload, options] = [this.#message, this.#payload, this.#options];
    for (let attempt = 1; ; attempt++) {
      try {
        return await transact(this.#engine, {
          type: message.name,
          id: options.id,
          tenant: this.#tenant,
          db: this.#db,
          isReadOnly: message.kind === 'query',
          attempt,
          willRetry: (error) => this.#repeats(error, attempt) || this.#captureOf(error)?.by === 'retrying',
          run: (_, unit) =>
            message.kind === 'event'
              ? void unit.sendLater(message, payload, options)
              : unit.request(() => [message, payload, options]),
        });
      } catch (error) {
        if (this.#repeats(error, attempt)) continue;
        const capture = this.#captureOf(error);
        if (!capture || !this.#bus) throw error;
        return this.#capture(this.#bus, capture, attempt, error);
      }
    }
  }

  #repeats(error: unknown, failures: number): boolean {
    const { wiring } = this.#engine;
    const shouldRepeat =
      this.#bus?.shouldRepeat ?? (this.#message.kind === 'command' ? wiring.shouldRepeat : undefined);
    return !isCallersOwn(error) && !isInDoubt(error) && (shouldRepeat?.(error, failures) ?? false);
  }

  #captureOf(error: unknown): Capture | undefined {
    if (!this.#bus || isCallersOwn(error) || isInDoubt(error)) return undefined;
    const { capture, lastCapture } = this.#bus;
    return capture?.by === 'retrying' && !capture.isRetryable(error) ? lastCapture : capture;
  }

  /** If the failure cannot be kept, the caller hears of it after all. */
  async #capture(bus: BusPolicy, capture: Capture, attempts: number, error: unknown): Promise<undefined> {
    const report = reportError(error);
    const log = this.#engine.log.child({ bus: bus.id, type: this.#message.name, messageId: this.#options.id });
    try {
      if (capture.by !== 'discarding') await this.#handOver(bus, capture, attempts, report);
    } catch (second) {
      log.error({ error: reportError(second) }, 'A failed call could not be handed over');
      throw error;
    }
    log.warn({ error: report, by: capture.by }, 'A call failed, and its bus took over');
    return undefined;
  }

  async #handOver(bus: BusPolicy, capture: Capture, attempts: number, error: ErrorReport): Promise<undefined> {
    const engine = this.#engine;
    const { headers, id, expires } = this.#options;
    const payload = fromRaw(engine.wiring, this.#message, this.#payload);
    // It is refused now if it could never be sent, and keeps the key that it would have.
    const { envelope, draft, payloads, check } = prepare(
      engine,
      this.#message,
      payload,
      [],
      this.#options,
      this.#custody,
    );
    await Promise.all([draft?.body, check, ...payloads]);
    const { personal, name } = this.#message;
    const kept = personal ? await this.#custody.seal(personal, payload, name) : payload;
    const failure = failureOfCall(bus.id, this.#message, kept, this.#options, attempts, error);
    const common = { headers, key: envelope.key?.toString() };
    const [carrier, options] =
      capture.by === 'error channel'
        ? [capture.channel, common]
        : capture.by === 'retrying'
          ? [bus.call, { ...common, id, expires, delay: capture.delayMs || undefined }]
          : [bus.call, { ...common, failure: error }];
    await transact(engine, {
      type: carrier.name,
      id,
      tenant: this.#tenant,
      db: this.#db,
      run: (_, unit) => void unit.sendLater(carrier, failure, options),
    });
    return undefined;
  }
}

/** Sends a message from outside any handler. Its synchronous handlers and its outbox rows share one transaction. */
export async function call(
  engine: Engine,
  kind: MessageKind,
  given: MessageType | string,
  payload: unknown,
  { db, ...all }: CallOptions = {},
  bus?: BusPolicy,
): Promise<unknown> {
  const message = declarationOf(engine.wiring, kind, given, all, ['db']);
  const { accept, ...options } = all;
  const format = accept === undefined ? undefined : formatter(engine.wiring, accept);
  const result = await new Call(engine, message, payload, options, db, bus).make();
  return format ? format(result) : result;
}

/** Runs a flow under the policy of a bus. Its steps go by their ids, since a worker may come to run them. */
export async function runOn(
  engine: Engine,
  bus: BusPolicy,
  flow: unknown,
  payload: unknown,
  { db, ...options }: CallOptions = {},
): Promise<unknown> {
  checkKeys('run()', options, ['key', 'headers', 'db']);
  const steps = stepsOf('run()', flow);
  for (const step of steps) checkListed(engine.wiring, step);
  if (steps[0]?.personal && (bus.isQueued || (bus.capture && bus.capture.by !== 'discarding')))
    refusePersonal(
      `Bus "${bus.id}"`,
      `it would keep the payload of step "${steps[0].id}" as plain text. Send a command that runs the flow.`,
    );
  const request: RunRequest = { steps: steps.map(({ id }) => id), payload };
  return new Call(engine, bus.run, request, options, db, bus).make();
}
