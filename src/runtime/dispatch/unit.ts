import type { Headers, SendOptions } from '../../model/context.js';
import { MillraceError } from '../../model/errors.js';
import type { Route, StateAccess } from '../../model/handler.js';
import type { MessageType } from '../../model/message.js';
import type { Engine } from '../engine.js';
import { headersAsText, inheritedHeaders } from '../messages/headers.js';
import { type Draft, type Envelope, type Outgoing, toOutgoing } from '../messages/outgoing.js';
import type { Header } from '../ports/record.js';
import { Answer } from './answer.js';
import { Context } from './context.js';
import { deduplicationMark } from './deduplication.js';
import { type Prepared, prepare } from './prepare.js';
import type { Scope } from './scope.js';
import { StateCache, stateRef } from './state-cache.js';
import { stateFromJson, stateToJson } from './state-json.js';

/** The message that a unit handles. */
export interface Handling {
  readonly handler: string;
  readonly envelope: Envelope;
  readonly attempt: number;
  readonly isQuery: boolean;
  idempotencyKey(): string;
}

const MAX_DEPTH = 64;

/**
 * One run of one handler, and what it sends and saves. Synchronous handlers that it reaches run as its children, in the
 * same scope. Nothing leaves a unit unless it succeeds.
 */
export class Unit implements StateAccess {
  readonly engine: Engine;
  readonly scope: Scope;
  readonly handling: Handling;
  readonly states: StateCache;
  readonly #parent: Unit | undefined;
  readonly #depth: number;
  readonly #drafts: Draft[] = [];
  readonly #published: Prepared[] = [];
  /** The end of the line of requests. They run one by one, or two could change the same state unseen. */
  #requests: Promise<unknown> | undefined;
  #failures: { readonly answer: Answer; readonly error: unknown }[] | undefined;
  #returned = false;
  #children = 0;
  #savedId: string | undefined;
  #headers: Headers | undefined;
  #inherited: readonly Header[] | undefined;

  constructor(engine: Engine, scope: Scope, handling: Handling, states: StateCache, parent?: Unit) {
    this.engine = engine;
    this.scope = scope;
    this.handling = handling;
    this.states = new StateCache(states);
    this.#parent = parent;
    this.#depth = parent ? parent.#depth + 1 : 0;
  }

  /** Runs a handler, then the synchronous subscribers of what it published. */
  async run(route: Pick<Route, 'run'>, payload: unknown): Promise<unknown> {
    let result: unknown;
    try {
      result = await route.run(payload, new Context(this), this);
    } finally {
      this.#returned = true;
      if (this.#requests) await this.#requests;
    }
    // The handler never looked at this answer, so nobody else would hear of its failure.
    const unheard = this.#failures?.find(({ answer }) => !answer.isHeard);
    if (unheard) throw unheard.error;
    for (const { envelope } of this.#published) envelope.key ??= this.#savedId ?? this.handling.envelope.key;
    for (const event of this.#published) {
      if (event.check instanceof Promise) await event.check;
      if (event.payloads.length > 0) await this.#runLocally(event, false);
    }
    return result;
  }

  /** The records for everything that this unit and its children sent, in order. */
  async outgoing(): Promise<Outgoing[]> {
    const outgoing: Outgoing[] = [];
    for (const draft of this.#drafts) {
      for (const channel of draft.delivery.channels) {
        const record = toOutgoing(this.engine, draft, channel);
        outgoing.push(record instanceof Promise ? await record : record);
      }
    }
    return outgoing;
  }

  headers(): Headers {
    this.#headers ??= headersAsText(this.handling.envelope.headers);
    return this.#headers;
  }

  publish(event: MessageType, payload: unknown, options: SendOptions | undefined): void {
    const prepared = this.#prepare('event', event, payload, options);
    this.#published.push(prepared);
    if (prepared.draft) this.#drafts.push(prepared.draft);
  }

  request(
    kind: 'command' | 'query',
    message: MessageType,
    payload: unknown,
    options: SendOptions | undefined,
  ): Promise<unknown> {
    let outcome: Promise<unknown>;
    try {
      const prepared = this.#prepare(kind, message, payload, options);
      const { envelope, draft } = prepared;
      envelope.key ??= this.handling.envelope.key;
      if (draft) this.#drafts.push(draft);
      outcome = Promise.resolve(this.#requests).then(() =>
        draft ? this.#confirm(draft) : this.#runLocally(prepared, kind === 'query'),
      );
    } catch (error) {
      outcome = Promise.reject(error);
    }
    const answer = Answer.of(outcome);
    const ended = outcome.catch((error) => {
      this.#failures ??= [];
      this.#failures.push({ answer, error });
    });
    this.#requests = Promise.all([this.#requests, ended]);
    return answer;
  }

  async load(type: string, id: string): Promise<unknown> {
    const ref = stateRef(type, id);
    if (!this.states.get(ref)) {
      this.states.loaded(
        ref,
        await this.scope.use((transaction) => transaction.loadState(ref, !this.handling.isQuery)),
      );
    }
    const json = this.states.get(ref)?.json;
    return json === undefined ? undefined : stateFromJson(json);
  }

  save(type: string, id: string, state: unknown): void {
    const ref = stateRef(type, id);
    if (this.states.isChanged(ref)) {
      throw new MillraceError(
        'REENTRANT_AGGREGATE',
        `Aggregate "${type}" sent a command that changed its own instance "${id}", and saving now would undo that. Record an event and react to it instead.`,
      );
    }
    this.states.changed(ref, stateToJson(state));
    this.#savedId = id;
  }

  #prepare(
    kind: MessageType['kind'],
    message: MessageType,
    payload: unknown,
    options: SendOptions | undefined,
  ): Prepared {
    const refusal = this.scope.refusal();
    if (refusal) throw refusal;
    if (this.#returned) {
      throw new MillraceError(
        'HANDLER_ENDED',
        `"${message?.name}" was sent after its handler returned. Await all of the handler's work.`,
      );
    }
    if (this.handling.isQuery && kind !== 'query') {
      throw new MillraceError(
        'QUERY_CHANGES_STATE',
        `The handler of query "${this.handling.envelope.type}" cannot send or publish. Make it a command.`,
      );
    }
    this.#inherited ??= inheritedHeaders(this.handling.envelope.headers);
    return prepare(this.engine, kind, message, payload, options, this.#inherited);
  }

  /** Lets the sender of an asynchronous command hear that its payload is invalid, and go on without it. */
  async #confirm(draft: Draft): Promise<void> {
    try {
      await draft.body;
    } catch (error) {
      this.#drafts.splice(this.#drafts.indexOf(draft), 1);
      throw error;
    }
  }

  async #runLocally({ envelope, delivery, payloads }: Prepared, isQuery: boolean): Promise<unknown> {
    if (this.#depth >= MAX_DEPTH) throw this.#loopError(envelope.type);
    let result: unknown;
    for (const [at, { handler, route }] of delivery.local.entries()) {
      const { id = envelope.type, deduplicate } = handler.options;
      const number = ++this.#children;
      // A nested message gets a new id at each attempt, so its key is built on that of the message that caused it.
      const idempotencyKey = (): string => `${this.handling.idempotencyKey()}.${number}`;
      const handling = { handler: id, envelope, attempt: this.handling.attempt, isQuery, idempotencyKey };
      const child = new Unit(this.engine, this.scope, handling, this.states, this);
      const payload = await payloads[at];
      const mark =
        deduplicate && !isQuery ? deduplicationMark(id, deduplicate, payload, () => child.headers()) : undefined;
      const statements = this.scope.statements;
      if (mark && !(await this.scope.use((transaction) => transaction.deduplicate(id, mark)))) continue;
      try {
        result = await child.run(route, payload);
      } catch (error) {
        // Its SQL cannot be undone alone, so a caller that catches the error must not commit half of its work.
        if (mark || (!isQuery && this.scope.statements > statements)) this.scope.spoil(error as Error);
        throw error;
      }
      // A query loads without a lock. A command that built on its copy would keep losing to those that lock.
      if (!isQuery) child.states.mergeIntoParent();
      this.#drafts.push(...child.#drafts);
    }
    return result;
  }

  #loopError(type: string): MillraceError {
    const chain = [type];
    for (let unit: Unit | undefined = this; unit && chain.length < 8; unit = unit.#parent)
      chain.unshift(unit.handling.envelope.type);
    return new MillraceError(
      'MESSAGE_LOOP',
      `Synchronous messages are nested more than ${MAX_DEPTH} deep: … → ${chain.join(' → ')}. End the loop with a condition.`,
    );
  }
}
