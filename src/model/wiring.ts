import { type AsyncHandler, resolveAsyncHandler } from './async-handler.js';
import type { AvroSchema, SubjectStrategy } from './avro-schema.js';
import type { ChannelDeclaration } from './channel.js';
import { checkCount, checkKeys, checkName, checkWorkerOptions } from './check-options.js';
import { ConfigurationError } from './errors.js';
import type { FailureOptions } from './failure-policy.js';
import { flattenHandlers, type Handler, type Handlers, type Route } from './handler.js';
import { isAvro, type MessageType } from './message.js';
import { tombstone, unhandled } from './raw-events.js';

export interface AppDeclaration<Channel extends ChannelDeclaration> extends FailureOptions {
  /** Names the service's consumer groups, retry topics and Postgres schema, so keep it stable. */
  readonly name: string;
  readonly handlers?: Handlers;
  readonly channels?: Readonly<Record<string, Channel>>;
}

export interface WiredChannel<Channel extends ChannelDeclaration = ChannelDeclaration> {
  readonly name: string;
  readonly declaration: Channel;
  readonly handlers: AsyncHandler[];
  readonly maxMessageBytes: number;
  subjects: SubjectStrategy;
}

/** Where a message goes. */
export interface Delivery {
  readonly channels: WiredChannel[];
  /** The handlers that run in the sender. */
  readonly local: { readonly handler: Handler; readonly route: Route }[];
  /** For a command, the handler that a worker runs. */
  queued?: { readonly handler: AsyncHandler; readonly route: Route };
}

const HANDLER_OPTIONS = ['id', 'channel', 'deduplicate'];
const WORKER_ONLY_OPTIONS = ['retry', 'deadLetter', 'ordered', 'timeout', 'concurrency', 'rerunnable'] as const;
const CHANNEL_OPTIONS = ['carries', 'partitions', 'maxMessageBytes', 'subjects', 'worker', 'retry', 'deadLetter'];

function describe({ options, routes }: Handler): string {
  return options.id ? `Handler "${options.id}"` : `The handler of "${routes[0]?.message.name}"`;
}

/** An app's declaration, checked and indexed. Every wiring mistake surfaces in the constructor. */
export class Wiring<Channel extends ChannelDeclaration = ChannelDeclaration> {
  readonly name: string;
  readonly channels = new Map<string, WiredChannel<Channel>>();
  readonly handlers = new Map<string, AsyncHandler>();
  readonly avroSchemas = new Set<AvroSchema>();
  readonly #messages = new Map<string, MessageType>();
  readonly #deliveries = new Map<string, Delivery>();
  readonly #ids = new Set<string>();

  constructor(app: AppDeclaration<Channel>) {
    checkName("The app's name", app.name, 54);
    this.name = app.name;
    for (const [name, declaration] of Object.entries(app.channels ?? {})) this.#addChannel(name, declaration);
    for (const handler of flattenHandlers(app.handlers ?? [])) this.#addHandler(handler, app);
    for (const channel of this.channels.values()) this.#finishChannel(channel);
    for (const { id, policy } of this.handlers.values()) {
      if (typeof policy.deadLetter === 'object' && !this.#deliveries.has(policy.deadLetter.name)) {
        throw new ConfigurationError(
          'UNREAD_ERROR_CHANNEL',
          `Handler "${id}" sends failures to "${policy.deadLetter.name}", which goes nowhere. ` +
            `Subscribe to it with on(), list it in a channel's "carries", or use deadLetter: 'discard'.`,
        );
      }
    }
  }

  /** Undefined for a message that no handler and no channel takes. */
  deliveryOf(message: MessageType): Delivery | undefined {
    return this.#deliveries.get(message.name);
  }

  messageNamed(name: string): MessageType | undefined {
    return this.#messages.get(name);
  }

  #addChannel(name: string, declaration: Channel): void {
    checkName("A channel's name", name, 100);
    if (typeof declaration?.topic !== 'string') {
      throw new ConfigurationError(
        'INVALID_CHANNEL',
        `Channel "${name}" has no transport. Declare it as kafka('${name}'), postgres('${name}') or memory('${name}').`,
      );
    }
    const { kind, topic, options } = declaration;
    const twin = [...this.channels.values()].find(
      (other) => other.declaration.kind === kind && other.declaration.topic === topic,
    );
    if (twin) {
      throw new ConfigurationError(
        'INVALID_CHANNEL',
        `Channels "${twin.name}" and "${name}" are both the topic "${topic}". Keep one: any number of handlers can share it.`,
      );
    }
    checkKeys(`Channel "${name}"`, options, CHANNEL_OPTIONS);
    const { carries = [] } = options;
    if (!Array.isArray(carries) || !carries.every((message) => ['event', 'command'].includes(message?.kind))) {
      throw new ConfigurationError(
        'INVALID_CHANNEL',
        `Channel "${name}" cannot carry what "carries" holds. Put the results of event() or command() in a list.`,
      );
    }
    checkCount(`Channel "${name}": partitions`, options.partitions);
    checkCount(`Channel "${name}": maxMessageBytes`, options.maxMessageBytes);
    checkWorkerOptions(`The worker of channel "${name}"`, options.worker ?? {});
    const maxMessageBytes = options.maxMessageBytes ?? 1_000_000;
    this.channels.set(name, { name, declaration, handlers: [], maxMessageBytes, subjects: 'topic' });
  }

  #addHandler(handler: Handler, app: FailureOptions): void {
    const { options, routes } = handler;
    const owner = describe(handler);
    checkKeys(owner, options, [...HANDLER_OPTIONS, ...WORKER_ONLY_OPTIONS]);
    if (routes.length === 0) {
      throw new ConfigurationError('INVALID_HANDLER', `${owner} handles no message. Give it one, or remove it.`);
    }
    const repeated = routes.find(
      (route, at) => routes.findIndex((other) => other.message.name === route.message.name) < at,
    );
    if (repeated) {
      throw new ConfigurationError(
        'DUPLICATE_HANDLER',
        `${owner} handles "${repeated.message.name}" twice. Remove one.`,
      );
    }
    this.#claimId(handler);
    const queued = options.channel === undefined ? undefined : this.#addAsyncHandler(handler, options.channel, app);
    const misplaced = queued ? undefined : WORKER_ONLY_OPTIONS.find((key) => options[key] !== undefined);
    const raw = queued ? undefined : routes.find(({ message }) => message === tombstone || message === unhandled);
    if (misplaced || raw) {
      throw new ConfigurationError(
        'NEEDS_CHANNEL',
        `${owner} has no channel, so it runs in its sender, where "${misplaced ?? raw?.message.name}" has no meaning. Give it a "channel".`,
      );
    }

    for (const route of routes) {
      const delivery = this.#deliveryFor(route.message);
      if (route.message.kind !== 'event' && (delivery.queued || delivery.local.length > 0)) {
        throw new ConfigurationError(
          'DUPLICATE_HANDLER',
          `The ${route.message.kind} "${route.message.name}" has two handlers, and can have only one. Remove one, or make it an event.`,
        );
      }
      if (queued && route.message.kind !== 'query') {
        this.#route(route.message, this.channels.get(queued.channel) as WiredChannel);
        if (route.message.kind === 'command') delivery.queued = { handler: queued, route };
      } else {
        delivery.local.push({ handler, route });
      }
    }
  }

  #claimId(handler: Handler): void {
    const { id, channel, deduplicate } = handler.options;
    if (id === undefined) {
      if (channel === undefined && deduplicate === undefined) return;
      throw new ConfigurationError(
        'MISSING_HANDLER_ID',
        `${describe(handler)} needs an "id": what it has seen and what waits for it are stored under that name. ` +
          `Add one that will not change, such as { id: 'send-receipt' }.`,
      );
    }
    checkName("A handler's id", id, 100);
    if (this.#ids.has(id)) {
      throw new ConfigurationError('DUPLICATE_HANDLER_ID', `Two handlers have the id "${id}". Give each its own.`);
    }
    this.#ids.add(id);
  }

  #addAsyncHandler({ options, routes }: Handler, channelName: string, app: FailureOptions): AsyncHandler {
    const channel = this.channels.get(channelName);
    if (!channel) {
      const declared = [...this.channels.keys()];
      throw new ConfigurationError(
        'UNKNOWN_CHANNEL',
        `Handler "${options.id}" reads channel "${channelName}", which is not declared. ` +
          `Add it to "channels"${declared.length > 0 ? ` or choose one of: ${declared.join(', ')}` : ''}.`,
      );
    }
    const handler = resolveAsyncHandler(
      { ...options, id: options.id as string, channel: channelName },
      routes.filter((route) => route.message.kind !== 'query'),
      [channel.declaration.options, app],
    );
    channel.handlers.push(handler);
    this.handlers.set(handler.id, handler);
    return handler;
  }

  #finishChannel(channel: WiredChannel): void {
    const { carries = [], subjects } = channel.declaration.options;
    for (const message of carries) {
      const { channels, local } = this.#deliveryFor(message);
      if (message.kind !== 'event' && (local.length > 0 || channels.some((other) => other !== channel))) {
        throw new ConfigurationError(
          'DUPLICATE_HANDLER',
          `Channel "${channel.name}" carries the ${message.kind} "${message.name}", which goes elsewhere too and can reach only one handler. Remove it from "carries".`,
        );
      }
      this.#route(message, channel);
    }
    const messages = [...carries, ...channel.handlers.flatMap(({ routes }) => routes.map((route) => route.message))];
    const records = new Set(messages.flatMap(({ schema }) => (isAvro(schema) ? [schema.name] : [])));
    channel.subjects = subjects ?? (records.size > 1 ? 'topic-record' : 'topic');
  }

  #route(message: MessageType, channel: WiredChannel): void {
    const { channels } = this.#deliveryFor(message);
    if (!channels.includes(channel)) channels.push(channel);
  }

  #deliveryFor(message: MessageType): Delivery {
    const earlier = this.#messages.get(message.name) ?? message;
    if (earlier.kind !== message.kind || isAvro(earlier.schema) !== isAvro(message.schema)) {
      throw new ConfigurationError(
        'DUPLICATE_MESSAGE',
        `Two messages of different kinds or formats are named "${message.name}". Rename one.`,
      );
    }
    this.#messages.set(message.name, earlier);
    if (isAvro(message.schema)) this.avroSchemas.add(message.schema);
    const delivery = this.#deliveries.get(message.name) ?? { channels: [], local: [] };
    this.#deliveries.set(message.name, delivery);
    return delivery;
  }
}
