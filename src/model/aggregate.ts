import { checkKeys } from './check-options.js';
import type { AggregateContext, Headers, QueryContext } from './context.js';
import { ConfigurationError, MillraceError, NotFoundError } from './errors.js';
import {
  type Awaitable,
  checkRoute,
  type Handler,
  type HandlerOptions,
  type Route,
  type Selector,
  type StateAccess,
  select,
} from './handler.js';
import { type Identifier, identifierText } from './identifier.js';
import type { MessageType, PayloadOf, ResultOf } from './message.js';

export interface AggregateOptions<Fields extends string = string> extends Omit<HandlerOptions, 'id' | 'rerunnable'> {
  /** The field or fields of the state that identify an instance, or a function of the state. */
  readonly id: Fields | readonly Fields[] | ((state: never) => Identifier);
}

export interface TargetOptions<Payload> {
  /** Where this message names its instance. Default: the fields named like the aggregate's id. */
  readonly id?: Selector<Payload> | readonly (keyof Payload & string)[];
}

type Trigger = MessageType<'command' | 'event'>;
type Factory<Message extends MessageType, State> = (
  payload: PayloadOf<Message>,
  context: AggregateContext,
) => Awaitable<State>;

/** An aggregate that has no factory yet. The first one gives the type of the state. */
export interface NewAggregate<Fields extends string> {
  create<Message extends Trigger, State extends Record<Fields, Identifier>>(
    message: Message,
    factory: Factory<Message, State>,
    options?: TargetOptions<PayloadOf<Message>>,
  ): Aggregate<State>;
}

export interface Aggregate<State> extends Handler {
  /** Makes a new instance. The sender gets its id. If the message has an action too, that runs when the instance exists. */
  create<Message extends Trigger>(
    message: Message,
    factory: Factory<Message, State>,
    options?: TargetOptions<PayloadOf<Message>>,
  ): Aggregate<State>;
  /** Loads the instance that a command or event names, and saves the state that `action` returns. */
  handle<Message extends Trigger>(
    message: Message,
    action: (state: State, payload: PayloadOf<Message>, context: AggregateContext) => Awaitable<State>,
    options?: TargetOptions<PayloadOf<Message>>,
  ): Aggregate<State>;
  /** Answers a query from the instance that it names. */
  answer<Query extends MessageType<'query'>>(
    query: Query,
    answer: (state: State, payload: PayloadOf<Query>, context: QueryContext) => Awaitable<ResultOf<Query>>,
    options?: TargetOptions<PayloadOf<Query>>,
  ): Aggregate<State>;
}

type Step = (...args: unknown[]) => unknown;
type Locator = Selector<never> | readonly string[];

interface Behaviour {
  readonly message: MessageType;
  readonly factory?: Step;
  readonly action?: Step;
  readonly target?: Locator | undefined;
}

function locate(locator: Locator, value: unknown, headers: () => Headers): unknown {
  if (!Array.isArray(locator)) return select(locator as Selector<never>, value, headers);
  const parts = locator.map((field) => select(field, value, headers));
  return parts.some((part) => part == null) ? undefined : parts;
}

function routeOf(type: string, identity: Locator, { message, factory, action, target }: Behaviour): Route {
  const locator = target ?? (typeof identity === 'function' ? undefined : identity);
  if (action && !locator) {
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `Aggregate "${type}" finds its id with a function, so "${message.name}" must say where its id is. Pass { id: … } after its function.`,
    );
  }
  const idOf = (payload: unknown, headers: () => Headers): string | undefined => {
    const id = locator && locate(locator, payload, headers);
    return id == null ? undefined : identifierText(id, `The id in "${message.name}"`);
  };
  const idIn = (state: unknown, context: AggregateContext): unknown => {
    if (typeof state === 'object' && state !== null) return locate(identity, state, () => context.headers);
    throw new MillraceError(
      'INVALID_STATE',
      `Aggregate "${type}" returned ${String(state)} for "${message.name}". Return its state, even if it is unchanged.`,
    );
  };
  const stateId = `The id in the state of aggregate "${type}"`;

  async function run(payload: unknown, context: AggregateContext, states: StateAccess): Promise<unknown> {
    const named = idOf(payload, () => context.headers);
    const current = named === undefined ? undefined : await states.load(type, named);
    const acts = action && current !== undefined;
    if (acts && message.kind === 'query') return action(current, payload, context);
    if (!acts && !factory) {
      throw named === undefined
        ? new MillraceError(
            'MISSING_IDENTIFIER',
            `"${message.name}" does not say which "${type}" it is for. Give it ${typeof locator === 'function' ? 'an id' : `the field "${locator}"`}, or pass { id: … } after its function.`,
          )
        : new NotFoundError(
            'AGGREGATE_NOT_FOUND',
            `There is no "${type}" with the id "${named}" for "${message.name}".`,
          );
    }

    const next = await (acts ? action(current, payload, context) : factory?.(payload, context));
    const id = idIn(next, context);
    const text = identifierText(id, stateId);
    if (acts && text !== named) {
      throw new MillraceError(
        'INVALID_STATE',
        `Aggregate "${type}" changed its id from "${named}" to "${text}" for "${message.name}". Keep the id as it is.`,
      );
    }
    if (!acts && (text === named ? current : await states.load(type, text)) !== undefined) {
      throw new MillraceError(
        'AGGREGATE_EXISTS',
        `The "${type}" with the id "${text}" exists already. To accept "${message.name}" again, add .handle() for it too.`,
      );
    }
    states.save(type, text, next);
    return id;
  }
  return { message, state: { type, idOf }, run };
}

function build(name: string, settings: AggregateOptions, behaviours: readonly Behaviour[]): Aggregate<unknown> {
  const { id: identity, ...options } = settings;
  const add =
    (method: string, slot: 'factory' | 'action') =>
    (message: MessageType, step: unknown, targeting: { id?: Locator } = {}): Aggregate<unknown> => {
      checkRoute(
        `aggregate("${name}").${method}()`,
        method === 'answer' ? ['query'] : ['command', 'event'],
        message,
        step,
      );
      checkKeys(`aggregate("${name}").${method}()`, targeting, ['id']);
      const earlier = behaviours.find((behaviour) => behaviour.message.name === message.name);
      if (earlier?.[slot]) {
        throw new ConfigurationError(
          'DUPLICATE_HANDLER',
          `Aggregate "${name}" has .${method}() twice for "${message.name}". Remove one.`,
        );
      }
      const merged = { ...earlier, message, [slot]: step, target: targeting.id ?? earlier?.target };
      return build(name, settings, [...behaviours.filter((behaviour) => behaviour !== earlier), merged]);
    };
  return {
    options: { ...options, id: name },
    routes: behaviours.map((behaviour) => routeOf(name, identity, behaviour)),
    create: add('create', 'factory'),
    handle: add('handle', 'action'),
    answer: add('answer', 'action'),
  };
}

/**
 * Declares state that Millrace loads and saves for you. `name` is where the state is stored and the handler's id, so
 * keep it stable. Its functions may run again after a conflict.
 */
export function aggregate<const Fields extends string = never>(
  name: string,
  options: AggregateOptions<Fields>,
): NewAggregate<Fields> {
  if (!options?.id || (options.id.length === 0 && typeof options.id !== 'function')) {
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `Aggregate "${name}" has no identifier. Name the field that holds it, as in aggregate('${name}', { id: '${name}Id' }).`,
    );
  }
  return build(name, options, []) as unknown as NewAggregate<Fields>;
}
