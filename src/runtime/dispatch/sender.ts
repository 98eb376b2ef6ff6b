import type { Headers, QueryContext } from '../../model/context.js';
import { toMoment, type When } from '../../model/duration.js';
import { isUnderWay } from '../../model/flow/flow-route.js';
import { isInternal, type MessageType } from '../../model/message.js';
import { type Middleware, through } from '../../model/middleware.js';
import { OWN_HEADERS } from '../../model/sending.js';
import { scoped } from '../../model/tenants.js';
import { nextChain } from '../messages/chain.js';
import { fromRaw } from '../messages/conversion.js';
import type { Outgoing, TimerChange } from '../messages/effects.js';
import { mergeHeaders } from '../messages/headers.js';
import { contentTypeOf, type Draft, type Envelope, toOutgoing } from '../messages/outgoing.js';
import { parsePayload } from '../messages/payload.js';
import type { Header } from '../ports/record.js';
import { tracedHeaders, traceLocal } from '../spans.js';
import { checkCompactedKey, tenantWithin } from '../tenants/boundary.js';
import { tenantOf } from '../tenants/tenancy.js';
import { deduplicationMark } from './deduplication.js';
import { type Prepared, prepare } from './prepare.js';
import { CAUSE, type PrepareOptions } from './send-options.js';
import type { Unit } from './unit.js';

const NO_MIDDLEWARE: readonly Middleware[] = [];

/** Takes one unit's messages through the middleware to their synchronous handlers, and keeps what is to be queued. */
export class Sender {
  readonly effects: (Draft | Outgoing)[] = [];
  readonly #unit: Unit;
  readonly #later: Prepared[] = [];

  constructor(unit: Unit) {
    this.#unit = unit;
  }

  /** Checks and copies the message now. Its synchronous handlers run in `flush`. */
  later(message: MessageType, payload: unknown, options: PrepareOptions | undefined): Envelope {
    const prepared = this.#prepare(message, payload, this.#inherited(options), options);
    this.#later.push(prepared);
    return prepared.envelope;
  }

  /** Returns a promise only if there is something to wait for. */
  flush(): Promise<void> | undefined {
    const { defaultKey, handling } = this.#unit;
    let isDone = true;
    for (const { envelope, message, check, local, cause } of this.#later) {
      envelope.key ??= cause?.key ?? defaultKey ?? handling.envelope.key;
      isDone &&= local.length === 0 && !(check instanceof Promise) && this.#middlewareFor(message).length === 0;
    }
    return isDone ? undefined : this.#deliverLater();
  }

  /** Returns what sends a command or asks a query, in its turn. */
  request(message: MessageType, payload: unknown, options: PrepareOptions | undefined): () => Promise<unknown> {
    const { engine, handling } = this.#unit;
    const deliver = (prepared: Prepared): (() => Promise<unknown>) => {
      prepared.envelope.key ??= prepared.cause?.key ?? handling.envelope.key;
      return () => (prepared.draft ? this.#confirm(prepared) : this.#runLocally(prepared));
    };
    const list = this.#middlewareFor(message);
    if (list.length === 0) return deliver(this.#prepare(message, payload, this.#inherited(options), options));
    // Prepared behind the middleware, which must see an invalid command fail, and can add the header that names its target.
    const id = options?.id ?? engine.newId();
    const headers = mergeHeaders(this.#inherited(options), options?.headers);
    const envelope = { id, type: message.name, key: null, time: engine.clock.now(), headers };
    return () =>
      this.#behind(list, message, payload, envelope, (final) =>
        deliver(this.#prepare(message, payload, final, { ...options, id, headers: undefined }))(),
      );
  }

  /** A flow that comes back at once is a link in the chain like any message. */
  defer(tag: string, when: When, headers: Headers | undefined): void {
    const { engine, tenant, headerList, handling } = this.#unit;
    const { envelope, handler } = handling;
    // It was sent before it came, whatever its producer's clock says.
    const sentAt = Math.min(Date.parse(this.#unit.header('ce_time') ?? '') || envelope.time, engine.clock.now());
    const at = toMoment(when, sentAt, `The delay of handler "${handler}"`);
    if (tenant !== undefined)
      tenantWithin(tenant, { ...envelope, headers: [...headerList, ...Object.entries(headers ?? {})] });
    const chain = isUnderWay(tag) ? [this.#chainTo(envelope.type)] : [];
    this.effects.push({ tag, at, headers: { ...headers, ...Object.fromEntries(chain) } });
  }

  changeTimer(change: TimerChange): void {
    this.effects.push({ ...change, timerName: scoped(this.#unit.tenant, change.timerName) });
  }

  async outgoing(): Promise<Outgoing[]> {
    const outgoing: Outgoing[] = [];
    for (const effect of this.effects) {
      if (!('body' in effect)) {
        outgoing.push(effect);
        continue;
      }
      const draft = this.#unit.engine.tenancy ? this.#withinTenant(effect) : effect;
      if (draft.timer?.name) outgoing.push({ timerName: draft.timer.name, due: undefined });
      for (const destination of draft.destinations) {
        const record = toOutgoing(this.#unit.engine, draft, destination);
        outgoing.push(record instanceof Promise ? await record : record);
      }
    }
    return outgoing;
  }

  /** At the last moment, when no middleware can change its headers any more. */
  #withinTenant(draft: Draft): Draft {
    const { envelope, destinations, timer } = draft;
    const tenant = tenantWithin(this.#unit.tenant, envelope);
    if (tenant) for (const { channel } of destinations) checkCompactedKey(tenant, envelope.key, channel);
    return timer?.name ? { ...draft, timer: { ...timer, name: scoped(tenant, timer.name) } } : draft;
  }

  #inherited(options: PrepareOptions | undefined): readonly Header[] {
    return options?.[CAUSE]?.headers ?? this.#unit.inherited();
  }

  #prepare(message: MessageType, payload: unknown, inherited: readonly Header[], options?: PrepareOptions): Prepared {
    const { engine, root } = this.#unit;
    const custody = engine.tenancy ? this.#unit.custody.of(tenantOf({ headers: inherited })) : this.#unit.custody;
    const prepared = prepare(engine, message, payload, inherited, options, custody);
    if (engine.witness) {
      prepared.receipt = engine.witness.sent(prepared, this.#unit.handling);
      this.effects.push(prepared.receipt);
    }
    const { draft } = prepared;
    if (!draft) return prepared;
    draft.envelope.headers = tracedHeaders(engine, draft.envelope, draft.destinations);
    // A loop with a delay in it is a schedule.
    if (root.handling.isQueued && !draft.timer) draft.chain = this.#chainTo(message.name);
    this.effects.push(draft);
    return prepared;
  }

  #chainTo(sending: string): [string, string] {
    const { engine, root } = this.#unit;
    const tag = root.header(OWN_HEADERS.deferred);
    const own = tag === undefined || isUnderWay(tag) ? root.header(OWN_HEADERS.chain) : undefined;
    return nextChain(own, root.handling.envelope.type, engine.wiring.maxChain, sending);
  }

  #middlewareFor({ kind, name }: MessageType): readonly Middleware[] {
    const { atSending } = this.#unit.engine.wiring;
    if (atSending.length === 0 || isInternal(name)) return NO_MIDDLEWARE;
    return atSending.filter((each) => each.applies(kind, name));
  }

  /** The middleware gets a unit of its own, which shows it this message and lets it ask queries. */
  #behind(
    list: readonly Middleware[],
    message: MessageType,
    given: unknown,
    envelope: Envelope,
    deliver: (headers: readonly Header[]) => unknown,
  ): Promise<unknown> {
    const { avro, wiring } = this.#unit.engine;
    const { kind, name: type } = message;
    const observer = this.#unit.observer({ ...envelope, contentType: contentTypeOf(message) });
    const payload = async (): Promise<unknown> => parsePayload(avro, message, fromRaw(wiring, message, given));
    let isDelivered = false;
    const inner = async (): Promise<unknown> => {
      const result = await deliver(observer.headerList);
      isDelivered = kind !== 'query';
      return result;
    };
    const run = (_: unknown, context: QueryContext): unknown => {
      const call = { kind, type, handler: undefined, isFromOutside: false, context, payload };
      return through(list, call, observer, inner, kind !== 'event');
    };
    return observer.run({ run }, undefined).catch((error) => {
      // The command has had its effect, which a sender that catches this error would commit unawares.
      throw isDelivered ? this.#unit.scope.spoil(error) : error;
    });
  }

  async #deliverLater(): Promise<void> {
    for (const prepared of this.#later) {
      const { message, payload, envelope } = prepared;
      const list = this.#middlewareFor(message);
      let isSent = false;
      const deliver = async (headers: readonly Header[]): Promise<void> => {
        envelope.headers = headers;
        await prepared.check;
        await this.#runLocally(prepared);
        isSent = true;
      };
      await (list.length === 0 ? deliver(envelope.headers) : this.#behind(list, message, payload, envelope, deliver));
      if (!isSent) this.#withdraw(prepared);
    }
  }

  /** Lets the sender of an asynchronous command hear that its payload is invalid, and go on without it. */
  async #confirm(prepared: Prepared): Promise<void> {
    try {
      await prepared.draft?.body;
    } catch (error) {
      this.#withdraw(prepared);
      throw error;
    }
  }

  #withdraw({ draft, receipt }: Prepared): void {
    for (const effect of [draft, receipt]) if (effect) this.effects.splice(this.effects.indexOf(effect), 1);
  }

  async #runLocally({ message, envelope, local, payloads, cause }: Prepared): Promise<unknown> {
    const { scope, engine } = this.#unit;
    const isQuery = message.kind === 'query';
    let result: unknown;
    for (const [at, { handler, route }] of local.entries()) {
      const { id = envelope.type, deduplicate } = handler.options;
      const child = this.#unit.child(
        id,
        { ...envelope, contentType: contentTypeOf(message) },
        isQuery,
        cause?.nextIdempotencyKey(),
      );
      const payload = await payloads[at];
      const mark =
        deduplicate && !isQuery && deduplicationMark(id, deduplicate, payload, () => child.headers(), child.tenant);
      if (mark && !(await scope.use((transaction) => transaction.deduplicate(id, mark)))) continue;
      try {
        result = await traceLocal(engine, id, envelope, () => this.#unit.runChild(child, route, payload));
      } catch (error) {
        if (mark) scope.spoil(error as Error);
        throw error;
      }
    }
    return result;
  }
}
