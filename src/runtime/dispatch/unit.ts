import type { Access, StateAccess } from '../../model/access.js';
import type { Headers } from '../../model/context.js';
import type { Repositories } from '../../model/domain/repositories.js';
import type { When } from '../../model/duration.js';
import { MillraceError } from '../../model/errors.js';
import type { Part, Route } from '../../model/handler.js';
import { Message, type MessageType } from '../../model/message.js';
import type { ProjectionDefinition } from '../../model/projection/definition.js';
import type { Engine } from '../engine.js';
import type { Outgoing, TimerChange } from '../messages/effects.js';
import type { Handling } from '../messages/handling.js';
import { headersAsText, headerText, inheritedHeaders, mergeHeaders } from '../messages/headers.js';
import type { Envelope } from '../messages/outgoing.js';
import { Custody } from '../personal/custody.js';
import type { StateRef } from '../ports/changes.js';
import type { Header } from '../ports/record.js';
import { projectLive } from '../projections/projector.js';
import { tenantWithin } from '../tenants/boundary.js';
import { Compensations } from './compensations.js';
import { Context } from './context.js';
import { KeptState } from './kept-state.js';
import { Requests } from './requests.js';
import type { Scope } from './scope.js';
import type { PrepareOptions } from './send-options.js';
import { Sender } from './sender.js';
import { type Entry, StateCache } from './state-cache.js';
import { Streams } from './streams.js';

const MAX_DEPTH = 64;

function returnedMessages(result: unknown): readonly Message[] | undefined {
  if (result instanceof Message) return [result];
  return Array.isArray(result) && result[0] instanceof Message && result.every((each) => each instanceof Message)
    ? result
    : undefined;
}

/**
 * One run of one handler, and what it sends and saves. Synchronous handlers that it reaches run as its children, in the
 * same scope. Nothing leaves a unit unless it succeeds.
 */
export class Unit implements Access {
  readonly engine: Engine;
  readonly scope: Scope;
  readonly handling: Handling;
  readonly states: StateCache;
  readonly root: Unit;
  /** Undefined in an app without tenants, and in Millrace's own upkeep. */
  readonly tenant: string | undefined;
  headerList: readonly Header[];
  defaultKey: string | undefined;
  recorded: Message<'event'>[] | undefined;
  readonly #parent: Unit | undefined;
  readonly #depth: number;
  readonly #sender = new Sender(this);
  #requests: Requests | undefined;
  #kept: KeptState | undefined;
  #streams: Streams | undefined;
  /** Only the root has them. */
  #compensations: Compensations | undefined;
  #custody: Custody | undefined;
  #returned = false;
  #children = 0;
  #headers: Headers | undefined;
  #inherited: readonly Header[] | undefined;

  constructor(engine: Engine, scope: Scope, handling: Handling, states: StateCache, parent?: Unit) {
    this.engine = engine;
    this.scope = scope;
    this.handling = handling;
    this.headerList = handling.envelope.headers;
    this.states = new StateCache(states);
    this.root = parent?.root ?? this;
    this.#parent = parent;
    this.#depth = parent ? parent.#depth + 1 : 0;
    if (engine.tenancy) this.tenant = tenantWithin(parent?.tenant, handling.envelope);
    if (engine.keyring)
      this.#custody = (parent?.custody ?? new Custody(engine.keyring, engine.clock.now())).of(this.tenant);
    if (this.#depth > MAX_DEPTH) throw this.#loopError();
  }

  /** Runs a handler, then the synchronous subscribers of what it published. */
  run(route: Pick<Route, 'run'>, payload: unknown): Promise<unknown> {
    const { witness } = this.engine;
    return witness ? witness.watch(this.handling, () => this.#run(route, payload)) : this.#run(route, payload);
  }

  async #run(route: Pick<Route, 'run'>, payload: unknown): Promise<unknown> {
    const compensationsBefore = this.root.#compensations?.count ?? 0;
    this.#custody?.note(this.engine.wiring.messageNamed(this.handling.envelope.type)?.personal, payload);
    let result: unknown;
    try {
      try {
        if (this.tenant !== undefined) await this.engine.tenancy?.enter(this.tenant, this.scope, this.engine.services);
        result = await route.run(payload, new Context(this), this);
        for (const { type, payload: own, options } of returnedMessages(result) ?? []) {
          this.sendLater(type, own, options);
          result = undefined;
        }
      } finally {
        this.#returned = true;
        if (this.#requests) await this.#requests.line;
      }
      this.#requests?.throwUnheard();
      const flushing = this.#sender.flush();
      if (flushing) await flushing;
    } catch (error) {
      await this.root.#compensations?.failed(compensationsBefore, this.conceal(error));
      throw this.conceal(error);
    }
    if (this.#compensations) await this.#compensations.returned();
    return result;
  }

  /** Everything that this unit and its children have asked for, in order. */
  outgoing(): Promise<Outgoing[]> {
    return this.#sender.outgoing();
  }

  get kept(): StateAccess {
    this.#kept ??= new KeptState(this, this.tenant);
    return this.#kept;
  }

  get custody(): Custody {
    return this.#custody ?? Custody.NONE;
  }

  /** Keeps the personal values that this work has seen out of the error's reports. */
  conceal(error: unknown): unknown {
    return this.#custody ? this.#custody.conceal(error) : error;
  }

  get streams(): Streams {
    this.#streams ??= new Streams(this, this.tenant);
    return this.#streams;
  }

  get repositories(): Repositories {
    return this.engine.wiring.repositories;
  }

  get isFromOutside(): boolean {
    return this.handling.isQueued === true && this.header('ce_source') !== this.engine.wiring.name;
  }

  get isInWorker(): boolean {
    return this.handling.isQueued === true;
  }

  newId(): string {
    return this.engine.newId();
  }

  part(kind: string, id: string): Part | undefined {
    return this.engine.wiring.part(kind, id);
  }

  /** Loads a state that the cache lacks. */
  async fetch(ref: StateRef): Promise<Entry> {
    const stored = await this.scope.use((transaction) => transaction.loadState(ref, !this.handling.isQuery));
    // Another call of the same handler may have loaded and changed it meanwhile.
    if (!this.states.get(ref)) this.states.loaded(ref, stored);
    return this.states.get(ref) as Entry;
  }

  headers(): Headers {
    this.#headers ??= headersAsText(this.headerList);
    return this.#headers;
  }

  header(name: string): string | undefined {
    return headerText({ headers: this.headerList }, name);
  }

  inherited(): readonly Header[] {
    this.#inherited ??= inheritedHeaders(this.headerList);
    return this.#inherited;
  }

  addHeaders(headers: Headers): void {
    this.headerList = mergeHeaders(this.headerList, headers);
    this.#headers = undefined;
    this.#inherited = undefined;
  }

  sendLater(message: MessageType, payload: unknown, options: PrepareOptions | undefined): Envelope {
    this.checkMayChange('send or publish');
    return this.#sender.later(message, payload, options);
  }

  /** `start` names the message, and is called at once; an error of its own rejects the answer. */
  request(start: () => [MessageType, unknown, PrepareOptions | undefined]): Promise<unknown> {
    return this.#inTurn(() => {
      const [message, payload, options] = start();
      if (message.kind === 'query') this.#checkOpen('query');
      else this.checkMayChange('send or publish');
      return this.#sender.request(message, payload, options);
    });
  }

  async enqueue(command: MessageType, payload: unknown, options: PrepareOptions): Promise<void> {
    await this.request(() => [command, payload, options]);
  }

  /** `own` replaces parts of what the nested handler would take over from this one. */
  nest(id: string, run: Route['run'], payload: unknown, headers: Headers, own?: Partial<Handling>): Promise<unknown> {
    return this.#inTurn(() => {
      this.#checkOpen('run a flow');
      const envelope = own?.envelope ?? this.handling.envelope;
      const list = own?.envelope?.headers ?? this.inherited();
      const child = this.child(
        id,
        { ...envelope, headers: mergeHeaders(list, headers) },
        this.handling.isQuery,
        own?.idempotencyKey,
      );
      return () => this.runChild(child, { run }, payload);
    });
  }

  changeTimer(change: TimerChange): void {
    this.checkMayChange('change timers');
    this.#sender.changeTimer(change);
  }

  /** For what has no other way to the commit. */
  addEffect(effect: Outgoing): void {
    this.#sender.effects.push(effect);
  }

  defer(tag: string, when: When, headers?: Headers): void {
    this.#sender.defer(tag, when, headers);
  }

  project(projection: ProjectionDefinition): Promise<void> {
    return projectLive(this, projection);
  }

  unlessCommitted(id: string, headers: Headers, run: Route['run']): void {
    const envelope = { ...this.handling.envelope, headers: mergeHeaders(this.inherited(), headers) };
    const key = `${this.handling.idempotencyKey()}.${this.#children}.undo`;
    this.root.#compensations ??= new Compensations(this.root);
    this.root.#compensations.add(id, () => this.child(id, envelope, false, () => key).run({ run }, undefined));
  }

  child(handler: string, envelope: Envelope, isQuery: boolean, given?: () => string): Unit {
    const number = ++this.#children;
    // A nested message gets a new id at each attempt, so its key is built on that of the message that caused it.
    const idempotencyKey = given ?? ((): string => `${this.handling.idempotencyKey()}.${number}`);
    const handling = { handler, envelope, attempt: this.handling.attempt, isQuery, idempotencyKey };
    return new Unit(this.engine, this.scope, handling, this.states, this);
  }

  /** A child that can only look. It takes no number, so adding middleware changes no idempotency key. */
  observer(envelope: Envelope): Unit {
    const handling = { ...this.handling, envelope, isQuery: true, isObserver: true };
    return new Unit(this.engine, this.scope, handling, this.states, this);
  }

  async runChild(child: Unit, route: Pick<Route, 'run'>, payload: unknown): Promise<unknown> {
    const { isQuery } = child.handling;
    const statements = this.scope.statements;
    let result: unknown;
    try {
      result = await child.run(route, payload);
    } catch (error) {
      // Its SQL cannot be undone alone, so a caller that catches the error must not commit half of its work.
      if (!isQuery && this.scope.statements > statements) this.scope.spoil(error as Error);
      throw error;
    }
    // A query loads without a lock. A command that built on its copy would keep losing to those that lock.
    if (!isQuery) child.states.mergeIntoParent();
    for (const effect of child.#sender.effects) this.#sender.effects.push(effect);
    return result;
  }

  checkMayChange(doing: string): void {
    this.#checkOpen(doing);
    if (!this.handling.isQuery) return;
    throw new MillraceError(
      'QUERY_CHANGES_STATE',
      `The handler of query "${this.handling.envelope.type}" cannot ${doing}, and neither can middleware at sending. Make it a command.`,
    );
  }

  #checkOpen(doing: string): void {
    const refusal = this.scope.refusal();
    if (refusal) throw refusal;
    if (this.#returned)
      throw new MillraceError(
        'HANDLER_ENDED',
        `The handler has returned, so it cannot ${doing}. Await all of its work.`,
      );
  }

  #inTurn(start: () => () => unknown): Promise<unknown> {
    this.#requests ??= new Requests();
    return this.#requests.add(start);
  }

  #loopError(): MillraceError {
    const chain: string[] = [];
    for (let unit: Unit | undefined = this; unit && chain.length < 8; unit = unit.#parent)
      chain.unshift(unit.handling.envelope.type);
    return new MillraceError(
      'MESSAGE_LOOP',
      `Synchronous messages are nested more than ${MAX_DEPTH} deep: … → ${chain.join(' → ')}. End the loop with a condition.`,
    );
  }
}
