import type { Access } from './access.js';
import type { Batching } from './batch.js';
import type { ChannelDeclaration } from './channel.js';
import type { AggregateContext, HandlerContext, Headers, QueryContext } from './context.js';
import type { Duration, When } from './duration.js';
import { ConfigurationError } from './errors.js';
import type { FailureOptions } from './failure-policy.js';
import { isFlow } from './flow/definition.js';
import type { Flow } from './flow/flow.js';
import { flowRoute } from './flow/flow-route.js';
import type { FlowControlOptions } from './flow-control.js';
import type { Identifier } from './identifier.js';
import {
  familyNamed,
  type Message,
  type MessageKind,
  type MessageType,
  type PayloadOf,
  type ResultOf,
} from './message.js';
import type { PersonalFields } from './personal/declaration.js';

/** A field of the payload, or a function that finds the value. */
export type Selector<Payload> = (keyof Payload & string) | ((payload: Payload, headers: Headers) => Identifier);

/** How long after its sending a message is handled. Meanwhile it holds nothing up. */
export type Delay<Payload> = When | ((payload: Payload, context: QueryContext) => Awaitable<When>);

/** The handler reads all of these channels, and each message takes the one that `choose` names when it is sent. */
export interface ChannelChoice<Payload = never> {
  readonly oneOf: readonly string[];
  choose(payload: Payload, headers: Headers): string;
}

export interface HandlerOptions<Payload = never> extends FailureOptions, FlowControlOptions {
  /** Names the handler's inbox, held keys and dead letters, so keep it stable. Needed with `channel` or `deduplicate`. */
  readonly id?: string;
  /** Makes the handler asynchronous: a worker of this channel runs it. */
  readonly channel?: string | ChannelChoice<Payload>;
  readonly delay?: Delay<Payload>;
  /** Lets other services send it commands. */
  readonly public?: boolean;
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
  /** What it publishes or sends, for diagrams and AsyncAPI. It neither routes nor restricts anything. */
  readonly publishes?: readonly MessageType[];
}

export type Awaitable<Value> = Value | PromiseLike<Value>;

/** One message's way into a handler. */
export interface Route {
  readonly message: MessageType;
  /** Its messages go to this, many at a time, once `run` has let them in. */
  readonly batch?: Batching;
  /** Tells beforehand which state the route will load, where the message says so. */
  readonly state?: {
    readonly type: string;
    readonly isSaga: boolean;
    idOf(payload: unknown, headers: () => Headers): string | undefined;
  };
  /** The channels that its message is sent to, where these feed the handler's own. */
  readonly from?: readonly string[];
  /** It may bring its message back later, which only a worker can do. */
  readonly defers?: boolean;
  run(payload: unknown, context: AggregateContext, access: Access): unknown;
  /** What to run in place of a dead letter once this message's retries are used up, if anything. It gets the Failure. */
  fallback?(headers: Headers): Route['run'] | undefined;
}

/** Something with a name that the runtime must be able to find, such as a step. */
export interface Part {
  readonly kind: string;
  readonly id: string;
}

export interface Handler {
  readonly options: HandlerOptions;
  /** @internal */
  readonly routes: readonly Route[];
  /** @internal Handlers that come with this one, and need not be listed. */
  readonly needs?: Handlers;
  /** @internal Messages that it knows without handling them. */
  readonly declares?: readonly MessageType[];
  /** @internal A message that it writes to a channel, which then carries it. */
  readonly writes?: { readonly channel: string; readonly message: MessageType };
  /** @internal */
  readonly part?: Part;
  /** @internal For a stage of a topology. */
  readonly stage?: StageLinks;
  /** @internal What Millrace stores for it may come `from` these messages. `personal` is undefined until it is declared. */
  readonly keeps?: { readonly from: readonly MessageType[]; readonly personal: PersonalFields | undefined } | undefined;
  /** @internal Channels that it brings along, made from those that the app has. */
  channels?(app: string, named: (name: string) => ChannelDeclaration): Record<string, ChannelDeclaration>;
}

/** The channels that feed a stage's own, and the repartition topics that it writes to. */
export interface StageLinks {
  readonly reads: readonly string[];
  readonly feeds: readonly string[];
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
  const [options, given] = (rest.length > 1 ? rest : [{}, rest[0]]) as [HandlerOptions, unknown];
  for (const message of messages) checkRoute(caller, kinds, message, isFlow(given) ? given.of : given);
  if (isFlow(given)) return { options, routes: messages.map((message) => flowRoute(message, given)), needs: [given] };
  const call = given as (...args: unknown[]) => unknown;
  return {
    options,
    routes: messages.map((message) => ({ message, run: (payload, context) => call(payload, context) })),
  };
}

type Subscription = MessageType<'event'> | string;
type Received<Event> = Event extends MessageType ? PayloadOf<Event> : unknown;
type Subscriber<Event> =
  ((payload: Received<Event>, context: HandlerContext) => unknown) | Flow<Received<Event>, unknown>;

/**
 * Subscribes to one event or several; text names them, with `*` for any run of characters. Without a `channel` the
 * handler runs in the publisher's transaction.
 */
export function on<Event extends Subscription>(
  events: Event | readonly Event[],
  run: Subscriber<NoInfer<Event>>,
): Handler;
export function on<Event extends Subscription>(
  events: Event | readonly Event[],
  options: HandlerOptions<Received<Event>>,
  run: Subscriber<NoInfer<Event>>,
): Handler;
export function on(events: Subscription | readonly Subscription[], ...rest: unknown[]): Handler {
  const messages = [events].flat().map((event) => (typeof event === 'string' ? familyNamed(event) : event));
  return plainHandler('on()', ['event'], messages, rest);
}

/** Messages that a handler returns are sent when it has succeeded, and its own sender gets no result. */
export type Returned = Message<'event' | 'command'> | readonly Message<'event' | 'command'>[];

type Responder<Request extends MessageType> =
  | ((
      payload: PayloadOf<Request>,
      context: Request['kind'] extends 'query' ? QueryContext : HandlerContext,
    ) => Awaitable<ResultOf<Request> | (undefined extends ResultOf<Request> ? Returned : never)>)
  | Flow<PayloadOf<Request>, ResultOf<Request>>;

/** Handles a command or answers a query. Without a `channel` the sender gets the result, or the error. */
export function handle<Request extends MessageType<'command' | 'query'>>(
  request: Request,
  run: Responder<NoInfer<Request>>,
): Handler;
export function handle<Command extends MessageType<'command'>>(
  command: Command,
  options: HandlerOptions<PayloadOf<Command>>,
  run: Responder<NoInfer<Command>>,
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
        : { ...member, options: { ...options, ...member.options } },
    );
  }
  const own = members.flatMap((member) => Object.keys(member.options));
  if (own.length > 0) {
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `Group "${options.id}" is one handler, but a member sets "${own[0]}". Move that option to the group, or remove the group's id.`,
    );
  }
  const needs = members.map((member) => (member.routes.length === 0 ? member : (member.needs ?? [])));
  return [{ options, routes: members.flatMap((member) => member.routes), needs }];
}
