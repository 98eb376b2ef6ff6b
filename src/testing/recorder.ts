import type { Headers } from '../model/context.js';
import { MillraceError } from '../model/errors.js';
import { isInternal } from '../model/message.js';
import { OWN_HEADERS } from '../model/sending.js';
import type { Wiring } from '../model/wiring.js';
import type { Prepared } from '../runtime/dispatch/prepare.js';
import type { Handling } from '../runtime/messages/handling.js';
import { headersAsText, headerText } from '../runtime/messages/headers.js';
import { andThen, orElse, parsePayload } from '../runtime/messages/payload.js';
import type { AvroCodec } from '../runtime/ports/avro-codec.js';
import type { ErrorReport } from '../runtime/ports/changes.js';
import type { Clock } from '../runtime/ports/host.js';
import type { Receipt } from '../runtime/ports/witness.js';
import { reportError } from '../runtime/text.js';
import type { Job, Outcome } from '../runtime/worker/job.js';
import { type History, spanText, valueText } from './history.js';

/** A command or an event whose transaction has committed. */
export interface Recorded {
  readonly kind: 'command' | 'event';
  readonly type: string;
  /** As a handler gets it. */
  readonly payload: unknown;
  readonly key: string | null;
  /** The aggregate or saga instance that a command is for. */
  readonly target: string | null;
  readonly headers: Headers;
  /** Those that it goes to. None if it is handled in its sender, or not at all. */
  readonly channels: readonly string[];
  /** The handler that sent it; null for the test itself. */
  readonly sender: string | null;
  readonly time: Date;
}

const VERBS = { command: 'sends', event: 'publishes', query: 'asks' };
const STEP = 'millrace.step.';
const TICK = 'millrace.schedule.';

function copyOf(payload: unknown): unknown {
  try {
    return structuredClone(payload);
  } catch {
    return payload;
  }
}

/** A message that was given no key has its id as one, which would tell nothing. */
function keyText(key: string | Buffer | null, id: string): string {
  return key === null || key.toString() === id ? '' : ` (${key})`;
}

function fateOf(outcome: Outcome, now: number): string | undefined {
  switch (outcome.kind) {
    case 'handled': {
      const waits = outcome.outgoing.flatMap((each) => ('tag' in each ? spanText(Math.max(0, each.at - now)) : []));
      return waits.length > 0 ? `comes back in ${waits.join(' and in ')}` : undefined;
    }
    case 'retry':
      return `will be retried in ${spanText(outcome.delayMs)}`;
    case 'dead':
      return outcome.hold ? 'is a dead letter, and holds its key' : 'is a dead letter';
    case 'parked':
      return 'is parked behind its key';
    case 'forwarded':
      return 'has failed for good, and is passed on';
    case 'skipped':
      return 'is skipped';
    case 'dropped':
      return 'is dropped';
    case 'expired':
      return 'has expired';
  }
}

/** Keeps what the runtime's witness is told. */
export class Recorder {
  readonly recorded: Recorded[] = [];
  readonly steps: string[] = [];
  /** Failures in workers that the test has not heard of. */
  readonly #failures: { readonly summary: string; readonly cause: unknown }[] = [];
  readonly #history: History;
  readonly #clock: Clock;
  readonly #wiring: Wiring;
  readonly #avro: AvroCodec;
  /** What each worker's handler last threw, by handler and message id. */
  readonly #thrown = new Map<string, unknown>();
  /** The last error in the history. It passes through each caller of its handler, and is shown once. */
  #blamed: { readonly error: unknown } | undefined;

  constructor(history: History, clock: Clock, wiring: Wiring, avro: AvroCodec) {
    this.#history = history;
    this.#clock = clock;
    this.#wiring = wiring;
    this.#avro = avro;
  }

  get hasFailure(): boolean {
    return this.#failures.length > 0;
  }

  clear(): void {
    this.recorded.length = 0;
    this.steps.length = 0;
  }

  /** The first since the last call. The history has the others. */
  takeFailure(): Error | undefined {
    const [first] = this.#failures.splice(0);
    if (!first) return undefined;
    const hint = 'To let retries and dead letters take their course, pass { stopOnFailure: false }.';
    return new MillraceError('HANDLER_FAILED', this.#history.below(`${first.summary}\n${hint}`), {
      cause: first.cause,
    });
  }

  sent(prepared: Prepared, { handler }: Handling): Receipt {
    const { message, draft } = prepared;
    // A tick shows when its handler takes it.
    if (message.name.startsWith(TICK)) return { committed() {} };
    let payload = copyOf(prepared.payload);
    if (message.schema) {
      const keep = (parsed: unknown): void => {
        payload = parsed;
      };
      // The runtime reports a payload that does not fit.
      void orElse(
        () => andThen(parsePayload(this.#avro, message, prepared.payload), keep),
        () => {},
      );
    }
    const channels = draft?.destinations.map(({ channel }) => channel.name) ?? [];
    const due = draft?.timer?.due;
    const delay = due ? ` in ${spanText('at' in due ? Math.max(0, due.at - this.#clock.now()) : due.inMs)}` : '';
    let counts = message.kind === 'query';
    this.#history.add(handler || 'test', () => {
      const what = message.name.startsWith(STEP)
        ? `queues step ${message.name.slice(STEP.length)}`
        : `${VERBS[message.kind]} ${message.name}${payload === undefined ? '' : ` ${valueText(payload)}`}`;
      return `${what}${channels.length > 0 ? ` → ${channels.join(', ')}` : ''}${delay}${counts ? '' : ' (not committed)'}`;
    });
    return {
      committed: () => {
        counts = true;
        if (message.kind === 'event' || (message.kind === 'command' && !isInternal(message.name)))
          this.recorded.push(this.#toRecorded(prepared, payload, channels, handler));
      },
    };
  }

  started({ handler, envelope, attempt, isQueued, isQuery, isObserver }: Handling): void {
    this.#blamed = undefined;
    if (isObserver) return;
    const again = attempt > 1 ? `, attempt ${attempt}` : '';
    if (!isQueued) {
      const isStep = this.#wiring.part('step', handler) !== undefined;
      if (!isStep && !this.#wiring.part('step', handler.replace(/\.undo$/, ''))) return;
      this.steps.push(handler);
      this.#history.add(handler, isStep ? `runs${again}` : 'compensates');
    } else if (envelope.type.startsWith(TICK)) {
      this.#history.add(handler, `ticks${again}`);
    } else if (!isQuery && !isInternal(envelope.type)) {
      const isBack = headerText(envelope, OWN_HEADERS.deferred) !== undefined;
      this.#history.add(
        handler,
        `takes ${envelope.type}${keyText(envelope.key, envelope.id)}${isBack ? ' after its delay' : ''}${again}`,
      );
    }
  }

  threw({ handler, envelope, isQueued }: Handling, error: unknown): void {
    if (isQueued) this.#thrown.set(`${handler} ${envelope.id}`, error);
    if (this.#blamed && this.#blamed.error === error) return;
    this.#blamed = { error };
    this.#history.add(handler || 'test', `fails: ${reportError(error, false).message}`);
  }

  settled(job: Job, outcome: Outcome, isWatchingFailures: boolean): void {
    const { id } = job.handler;
    const fate = job.isCopy ? 'is a copy, and is skipped' : fateOf(outcome, this.#clock.now());
    const name = `${id} ${job.identity.id}`;
    const report: ErrorReport | undefined = 'error' in outcome ? outcome.error : undefined;
    const reason = report && !this.#thrown.has(name) ? `: ${report.message}` : '';
    if (fate)
      this.#history.add(
        id,
        `${job.type?.replace(STEP, 'step ').replace(TICK, 'the tick of ') ?? 'a record'} ${fate}${reason}`,
      );
    if (report && isWatchingFailures) {
      const cause = this.#thrown.get(name) ?? job.failure?.error ?? Object.assign(new Error(), report);
      this.#failures.push({ summary: `Handler "${id}" failed on "${job.type}": ${report.message}`, cause });
    }
    this.#thrown.delete(name);
  }

  #toRecorded({ message, envelope }: Prepared, payload: unknown, channels: string[], handler: string): Recorded {
    const headers = headersAsText(envelope.headers);
    const delivery = message.kind === 'command' ? this.#wiring.deliveryOf(message) : undefined;
    const state = (delivery?.queued ?? delivery?.local[0])?.route.state;
    return {
      kind: message.kind as Recorded['kind'],
      type: message.name,
      payload,
      key: envelope.key?.toString() ?? null,
      target: headers[OWN_HEADERS.target] ?? state?.idOf(payload, () => headers) ?? null,
      headers: Object.fromEntries(Object.entries(headers).filter(([name]) => !name.startsWith('millrace_'))),
      channels,
      sender: handler || null,
      time: new Date(envelope.time),
    };
  }
}
