import type { AggregateContext, HandlerContext, Headers, QueryContext } from './context.js';
import type { Duration } from './duration.js';
import { ConfigurationError } from './errors.js';
import type { FailureOptions } from './failure-policy.js';
import type { Identifier } from './identifier.js';
import type { MessageKind, MessageType, PayloadOf, ResultOf } from './message.js';

/** A field of the payload, or a function that finds the value. */
export type Selector<Payload> = (keyof Payload & string) | ((payload: Payload, headers: Headers) => Identifier);

export interface HandlerOptions<Payload = never> extends FailureOptions {
  /** Names the handler's inbox, held keys and dead letters, so keep it stable. Needed with `channel` or `deduplicate`. */
  readonly id?: string;
  /** Makes the handler asynchronous: a worker of this channel runs it. */
  readonly channel?: string;
  /** With `false`, a failure does not hold its key, and messages of one key may run side by side. */
  readonly ordered?: boolean;
  /** The time for one attempt. Default 30 s. */
  readonly timeout?: Duration;
  /** How many keys run at once in one worker. Default 256, or 1,000 with `rerunnable`. */
  readonly concurrency?: number;
  /** Declares that the handler touches nothing but `db`, so that it may be run again and its SQL pipelined. */
  readonly rerunnable?: boolean;
  /** A message is skipped if this handler has succeeded for one with the same value. */
  readonly deduplicate?: Selector<Payload>;
}

export type Awaitable<Value> = Value | PromiseLike<Value>;

/** How a route reaches the state that Millrace keeps. */
export interface StateAccess {
  /** Undefined if there is none. Each call gives a copy of its own. */
  load(type: string, id: string): Promise<unknown>;
  /** Follows a `load`. It also makes `id` the default key of what the route publishes. */
  save(type: string, id: string, state: unknown): void;
}

/** One message's way into a handler. */
export interface Route {
  readonly message: MessageType;
  /** Tells beforehand which state the route will load, where the message says so. */
  readonly state?: { readonly type: string; idOf(payload: unknown, headers: () => Headers): string | undefined };
  run(payload: unknown, context: AggregateContext, states: StateAccess): unknown;
}

export interface Handler {
  readonly options: HandlerOptions;
  readonly routes: readonly Route[];
}

/** What `defineApp` takes: handlers, aggregates, and lists of them. */
export type Handlers = readonly (Handler | Handlers)[];

export function select(selector: Selector<never>, payload: unknown, headers: () => Headers): unknown {
  return typeof selector === 'function'
    ? selector(payload as never, headers())
    : (payload as Record<string, unknown> | null | undefined)?.[selector];
}

export function checkRoute(caller: string, kinds: readonly MessageKind[], message: MessageType, run: unknown): void {
  if (!kinds.includes(message?.kind)) {
    const given = message?.kind ? `the ${message.kind} "${message.name}"` : String(message);
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `${caller} takes a message declared with ${kinds.map((kind) => `${kind}()`).join(' or ')}, but got ${given}. ` +
        'Use on() for events, and handle() for commands and queries; an aggregate takes queries in .answer().',
    );
  }
  if (typeof run !== 'function') {
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `${caller} for "${message.name}" needs a function to run. on() and handle() take options before the function, an aggregate after it.`,
    );
  }
}

function plainHandler(
  caller: string,
  kinds: MessageKind[],
  messages: readonly MessageType[],
  rest: unknown[],
): Handler {
  const [options, run] = (rest.length > 1 ? rest : [{}, rest[0]]) as [HandlerOptions, (...args: unknown[]) => unknown];
  for (const message of messages) checkRoute(caller, kinds, message, run);
  return {
    options,
    routes: messages.map((message) => ({ message, run: (payload, context) => run(payload, context) })),
  };
}

type Subscriber<Event extends MessageType> = (payload: PayloadOf<Event>, context: HandlerContext) => unknown;

/** Subscribes to one event or several. Without a `channel` the handler runs in the publisher's transaction. */
export function on<Event extends MessageType<'event'>>(
  events: Event | readonly Event[],
  run: Subscriber<Event>,
): Handler;
export function on<Event extends MessageType<'event'>>(
  events: Event | readonly Event[],
  options: HandlerOptions<PayloadOf<Event>>,
  run: Subscriber<Event>,
): Handler;
export function on(events: MessageType | readonly MessageType[], ...rest: unknown[]): Handler {
  return plainHandler('on()', ['event'], [events].flat(), rest);
}

type Responder<Request extends MessageType> = (
  payload: PayloadOf<Request>,
  context: Request['kind'] extends 'query' ? QueryContext : HandlerContext,
) => Awaitable<ResultOf<Request>>;

/** Handles a command or answers a query. Without a `channel` the sender gets the result, or the error. */
export function handle<Request extends MessageType<'command' | 'query'>>(
  request: Request,
  run: Responder<Request>,
): Handler;
export function handle<Command extends MessageType<'command'>>(
  command: Command,
  options: HandlerOptions<PayloadOf<Command>>,
  run: Responder<Command>,
): Handler;
export function handle(request: MessageType, ...rest: unknown[]): Handler {
  return plainHandler('handle()', ['command', 'query'], [request], rest);
}

export function flattenHandlers(handlers: Handlers): Handler[] {
  if (!Array.isArray(handlers)) {
    throw new ConfigurationError(
      'INVALID_HANDLER',
      '"handlers" is not a list. Put them in a list, even if there is only one.',
    );
  }
  return handlers.flatMap((item) => {
    if (Array.isArray(item)) return flattenHandlers(item);
    if (Array.isArray((item as Handler | undefined)?.routes)) return [item as Handler];
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `"handlers" holds ${item === undefined ? 'undefined, often the sign of a circular import' : 'something that is not a handler'}. ` +
        'List the results of on(), handle(), group() and aggregate().create().',
    );
  });
}

/**
 * Gives handlers common options, such as a channel; their own options win. With an `id` they become one handler, so
 * that a key held by one of them waits for all.
 */
export function group(options: HandlerOptions, handlers: Handlers): Handlers {
  const members = flattenHandlers(handlers);
  if (options.id === undefined) {
    // A query is always answered in its caller, so none of the options concern it.
    return members.map((member) =>
      member.routes.every(({ message }) => message.kind === 'query')
        ? member
        : { routes: member.routes, options: { ...options, ...member.options } },
    );
  }
  const own = members.flatMap((member) => Object.keys(member.options));
  if (own.length > 0) {
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `Group "${options.id}" is one handler, but a member sets "${own[0]}". Move that option to the group, or remove the group's id.`,
    );
  }
  return [{ options, routes: members.flatMap((member) => member.routes) }];
}
