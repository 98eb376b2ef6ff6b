import type { QueryArrayConfig, QueryArrayResult, QueryConfig, QueryResult, QueryResultRow } from 'pg';
import type { Identifier } from './identifier.js';
import type { InputOf, MessageType, ResultOf } from './message.js';

/**
 * The app's own services, given in `defineApp`. Add their types with
 * `declare module 'millrace' { interface Services { mailer: Mailer } }`.
 */
// biome-ignore lint/suspicious/noEmptyInterface: users extend it by declaration merging
export interface Services {}

export type Headers = Readonly<Record<string, string>>;

/** The `query` of a `pg` client. It takes one statement at a time. */
export interface Db {
  // biome-ignore lint/suspicious/noExplicitAny: the default row type is the one that pg has
  query<Row extends unknown[] = any[]>(config: QueryArrayConfig, values?: unknown[]): Promise<QueryArrayResult<Row>>;
  // biome-ignore lint/suspicious/noExplicitAny: the default row type is the one that pg has
  query<Row extends QueryResultRow = any>(text: string | QueryConfig, values?: unknown[]): Promise<QueryResult<Row>>;
}

type LogMethod = (fields: object, message: string) => void;

/** The part of a pino logger that Millrace uses. */
export interface Logger {
  readonly debug: LogMethod;
  readonly info: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
  child(fields: object): Logger;
  isLevelEnabled?(level: string): boolean;
}

export interface SendOptions {
  /** Messages with equal keys are handled in the order sent. */
  readonly key?: Identifier;
  readonly headers?: Headers;
  /** An asynchronous handler skips a message whose id it has seen. Default: a new UUID. */
  readonly id?: string;
}

/** The payload may be left out for a message that has none. */
export type SendArguments<Message extends MessageType, Options = SendOptions> =
  undefined extends InputOf<Message>
    ? [payload?: InputOf<Message>, options?: Options]
    : [payload: InputOf<Message>, options?: Options];

export interface MessageInfo {
  readonly id: string;
  readonly type: string;
  /** Read as UTF-8. */
  readonly key: string | null;
  readonly time: Date;
  readonly headers: Headers;
}

/** What a query handler gets. Every member can be destructured. */
export interface QueryContext {
  readonly message: MessageInfo;
  readonly headers: Headers;
  /** Runs in the handler's transaction. A connection is taken at the first query, and not at all without one. */
  readonly db: Db;
  readonly services: Services;
  readonly log: Logger;
  /** Aborts when the handler's time is up, or when its result would no longer be used. */
  readonly signal: AbortSignal;
  readonly query: <Query extends MessageType<'query'>>(
    query: Query,
    ...rest: SendArguments<Query>
  ) => Promise<ResultOf<Query>>;
}

/** What a command or event handler gets. Every member can be destructured. */
export interface HandlerContext extends QueryContext {
  /** From 1. Only a failure raises it: conflicts, regrouping and outages do not. A replay resets it. */
  readonly attempt: number;
  /** The same at every run of this handler for this message. Pass it to outside services. */
  readonly idempotencyKey: string;
  /** The event leaves only if the handler's transaction commits. Synchronous subscribers run when the handler returns. */
  readonly publish: <Event extends MessageType<'event'>>(event: Event, ...rest: SendArguments<Event>) => void;
  /** Runs a synchronous command's handler in this transaction, or queues an asynchronous one with it. */
  readonly send: <Command extends MessageType<'command'>>(
    command: Command,
    ...rest: SendArguments<Command>
  ) => Promise<ResultOf<Command>>;
}

export interface AggregateContext extends HandlerContext {
  /** Publishes an event once the aggregate is saved, keyed by the aggregate's id unless it has a key of its own. */
  readonly record: HandlerContext['publish'];
}
