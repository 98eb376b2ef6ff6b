import type { AggregateContext, Db, Headers, Logger, MessageInfo, SendOptions, Services } from '../../model/context.js';
import type { MessageType } from '../../model/message.js';
import type { Unit } from './unit.js';

/** What a handler gets. Members are made when they are read, since most handlers use two or three. */
export class Context implements AggregateContext {
  readonly #unit: Unit;
  #db: Db | undefined;

  constructor(unit: Unit) {
    this.#unit = unit;
  }

  get message(): MessageInfo {
    const { id, type, key, time } = this.#unit.handling.envelope;
    return { id, type, key: key?.toString() ?? null, time: new Date(time), headers: this.headers };
  }

  get headers(): Headers {
    return this.#unit.headers();
  }

  get attempt(): number {
    return this.#unit.handling.attempt;
  }

  get idempotencyKey(): string {
    return this.#unit.handling.idempotencyKey();
  }

  get services(): Services {
    return this.#unit.engine.services;
  }

  get signal(): AbortSignal {
    return this.#unit.scope.signal;
  }

  get log(): Logger {
    const { handler, envelope } = this.#unit.handling;
    return this.#unit.engine.log.child({ handler, messageId: envelope.id });
  }

  get db(): Db {
    const { scope } = this.#unit;
    this.#db ??= { query: scope.query.bind(scope) } as Db;
    return this.#db;
  }

  get publish(): AggregateContext['publish'] {
    return (event: MessageType, ...[payload, options]: unknown[]) =>
      this.#unit.publish(event, payload, options as SendOptions);
  }

  get record(): AggregateContext['record'] {
    return this.publish;
  }

  get send(): AggregateContext['send'] {
    return (command: MessageType, ...[payload, options]: unknown[]) =>
      this.#unit.request('command', command, payload, options as SendOptions);
  }

  get query(): AggregateContext['query'] {
    return (query: MessageType, ...[payload, options]: unknown[]) =>
      this.#unit.request('query', query, payload, options as SendOptions);
  }
}
