import type { StandardSchemaV1 } from '@standard-schema/spec';
import { checkKeys } from '../../model/check-options.js';
import type { AggregateContext, Db, Headers, Logger, MessageInfo, Services } from '../../model/context.js';
import { type Collection, documentsOf } from '../../model/documents.js';
import { eventStoreOf } from '../../model/domain/event-store.js';
import { MillraceError, ValidationError } from '../../model/errors.js';
import { validateFields } from '../../model/fields.js';
import { stepsOf } from '../../model/flow/definition.js';
import { Journey, placeOf } from '../../model/flow/journey.js';
import type { Route } from '../../model/handler.js';
import { identifierText } from '../../model/identifier.js';
import type { MessageType } from '../../model/message.js';
import type { Accept, FlowOptions, SendOptions } from '../../model/sending.js';
import { formatter } from '../messages/conversion.js';
import { requiredTenant } from '../tenants/boundary.js';
import { resend } from './resend.js';
import { declarationOf, dueOf, timerName } from './send-options.js';
import type { Unit } from './unit.js';

type Member<Name extends keyof AggregateContext> = AggregateContext[Name];

function requester(unit: Unit, kind: 'command' | 'query'): unknown {
  return (given: MessageType | string, payload: unknown, options?: SendOptions & Partial<Accept>) => {
    const { wiring } = unit.engine;
    let format: ((result: unknown) => string) | undefined;
    const answer = unit.request(() => {
      format = options?.accept === undefined ? undefined : formatter(wiring, options.accept);
      return [declarationOf(wiring, kind, given, options), payload, options];
    });
    return format ? answer.then(format) : answer;
  };
}

function requiredHeader(unit: Unit, name: string, schema?: StandardSchemaV1): unknown {
  const headers = unit.headers();
  const text = Object.hasOwn(headers, name) ? headers[name] : undefined;
  if (!schema && text === undefined)
    throw new ValidationError(unit.handling.envelope.type, [
      { path: `headers.${name}`, message: 'this header is required' },
    ]);
  if (!schema) return text;
  const path = `headers.${name}`;
  const values = validateFields({ [path]: schema }, { [path]: text }, unit.handling.envelope.type);
  if (!(values instanceof Promise)) return values[path];
  values.catch(() => {});
  throw new MillraceError('INVALID_OPTION', `The schema for header "${name}" is asynchronous. Use one that is not.`);
}

/** What a handler gets. Members are made when they are read, since most handlers use two or three. */
export class Context implements AggregateContext {
  readonly #unit: Unit;
  #db: Db | undefined;

  constructor(unit: Unit) {
    this.#unit = unit;
  }

  get message(): MessageInfo {
    const { id, type, key, time, contentType: own } = this.#unit.handling.envelope;
    const contentType = own ?? this.#unit.root.header('content-type') ?? 'application/octet-stream';
    return { id, type, key: key?.toString() ?? null, time: new Date(time), contentType, headers: this.headers };
  }

  get headers(): Headers {
    return this.#unit.headers();
  }

  get tenant(): string {
    return requiredTenant(this.#unit.tenant);
  }

  get header(): Member<'header'> {
    return ((name: string, schema?: StandardSchemaV1) => requiredHeader(this.#unit, name, schema)) as Member<'header'>;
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
    const {
      handling: { handler, envelope },
      tenant,
    } = this.#unit;
    return this.#unit.engine.log.child({ handler, messageId: envelope.id, ...(tenant && { tenant }) });
  }

  get db(): Db {
    const { scope } = this.#unit;
    this.#db ??= { query: scope.query.bind(scope) } as Db;
    return this.#db;
  }

  get publish(): Member<'publish'> {
    const unit = this.#unit;
    return (event: MessageType | string, payload?: unknown, options?: SendOptions): void =>
      void unit.sendLater(declarationOf(unit.engine.wiring, 'event', event, options), payload, options);
  }

  get record(): Member<'record'> {
    return (event: MessageType<'event'>, ...[payload, options]: unknown[]): void => {
      const { recorded } = this.#unit;
      if (recorded) recorded.push(event.of(payload, options as SendOptions));
      else this.publish(event, payload, options as SendOptions);
    };
  }

  get send(): Member<'send'> {
    return requester(this.#unit, 'command') as Member<'send'>;
  }

  get query(): Member<'query'> {
    return requester(this.#unit, 'query') as Member<'query'>;
  }

  get run(): Member<'run'> {
    const unit = this.#unit;
    return ((flow: unknown, payload: unknown, options: FlowOptions = {}) => {
      checkKeys('run()', options, ['key', 'headers']);
      const steps = stepsOf('run()', flow);
      const travel: Route['run'] = (_, _context, access) => new Journey(access).start(placeOf(steps, payload));
      const { envelope, handler } = unit.handling;
      const key = options.key === undefined ? envelope.key : identifierText(options.key, 'The key of a flow');
      const own = { envelope: { ...envelope, key, headers: unit.inherited() } };
      return unit.nest(handler, travel, undefined, options.headers ?? {}, own);
    }) as Member<'run'>;
  }

  get resend(): Member<'resend'> {
    return (failure) => resend(this.#unit, failure);
  }

  get timers(): Member<'timers'> {
    return {
      cancel: (name) => this.#unit.changeTimer({ timerName: timerName(name), due: undefined }),
      move: (name, delay) => this.#unit.changeTimer({ timerName: timerName(name), due: dueOf(delay, 'The new delay') }),
    };
  }

  get repository(): Member<'repository'> {
    return (aggregate) => aggregate['~repository'](this, this.#unit as never);
  }

  get documents(): Member<'documents'> {
    return ((collection: Collection) =>
      documentsOf(collection, this.#unit.kept, this.#unit.custody)) as Member<'documents'>;
  }

  get eventStore(): Member<'eventStore'> {
    return eventStoreOf(this.#unit);
  }
}
