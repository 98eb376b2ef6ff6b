import type { AsyncHandler } from '../async-handler.js';
import type { SubjectStrategy } from '../avro-schema.js';
import { isFlow, type StepDefinition } from '../flow/definition.js';
import type { StageLinks } from '../handler.js';
import { flattenHandlers, type Handler } from '../handler.js';
import type { MessageKind, MessageType } from '../message.js';
import type { PersonalFields } from '../personal/declaration.js';
import type { ScheduleDefinition } from '../schedule/schedule.js';
import { describeTimetable } from '../schedule/timetable.js';
import type { Wiring } from '../wiring.js';
import { mayRegisterSchemas } from './channels.js';
import { describePayload, keySchemaText, type PayloadDescription } from './payload-description.js';

export interface MessageDescription {
  /** With `isFamily`, it may hold `*`. */
  readonly name: string;
  readonly kind: MessageKind;
  readonly isFamily: boolean;
  readonly aliases: readonly string[];
  /** The field that gives its key. Null if a function does, or nothing. */
  readonly keyField: string | null;
  /** Where it goes when this app sends it, and the foreign channels on which the app reads it. */
  readonly channels: readonly string[];
  readonly payload: PayloadDescription;
  /** Absent if it has none. */
  readonly personal?: PersonalFields;
}

/** A handler on one channel. */
export interface QueueDescription {
  /** Its id in the inbox, held keys and dead letters. A handler that reads several channels has one for each. */
  readonly id: string;
  readonly channel: string;
  readonly ordered: boolean;
  /** Null for no limit. */
  readonly retries: number | null;
  readonly retryDelaysMs: readonly number[];
  readonly deadLetter: 'store' | 'hold' | 'discard' | 'error-channel' | 'none';
  readonly errorChannel: string | null;
}

export interface HandlerDescription {
  /** Its id, or for a handler without one a label such as `on order.placed`. No two in an app are equal. */
  readonly name: string;
  /** `handler`, `batch`, `aggregate`, `saga`, or the kind of its part: `stream`, `step`, `projection` and so on. */
  readonly kind: string;
  readonly takes: readonly string[];
  /** Only what its declaration shows: a handler's code may publish more. */
  readonly publishes: readonly string[];
  /** Empty for a handler that runs in its sender. */
  readonly queues: readonly QueueDescription[];
  /** The steps that it starts, or for a step those that come after it in some flow. */
  readonly next: readonly string[];
  /** For a routing step, the first steps of the flows that it may choose. */
  readonly choices: readonly string[];
  /** For a schedule, such as `every 5m`. */
  readonly timetable: string | null;
  /** For a stage of a topology, whose queue's channel has no topic of its own. */
  readonly stage?: StageLinks;
}

export interface ChannelDescription {
  readonly name: string;
  readonly transport: string;
  readonly topic: string;
  readonly subjects: SubjectStrategy;
  /** The Avro schema of its keys, as JSON text. Null where they are plain text. */
  readonly keySchema: string | null;
  /** Another system owns its topic, so the app writes only what it `carries` there. */
  readonly isForeign: boolean;
  /** False where its subjects are another system's. */
  readonly registersSchemas: boolean;
  readonly hasCloudEvents: boolean;
  readonly carries: readonly string[];
  /** The other services that take commands through it. */
  readonly services: readonly string[];
}

/** An app as plain JSON. Its parts refer to one another by name. */
export interface AppDescription {
  readonly name: string;
  /** Absent where it has none. */
  readonly hasTenants?: true;
  readonly messages: readonly MessageDescription[];
  readonly handlers: readonly HandlerDescription[];
  readonly channels: readonly ChannelDescription[];
}

function namesOf(messages: readonly MessageType[]): string[] {
  return [...new Set(messages.map(({ name }) => name))];
}

function describeQueue({ id, channel, ordered, policy }: AsyncHandler): QueueDescription {
  const { retries, delaysMs, deadLetter } = policy;
  return {
    id,
    channel,
    ordered,
    retries: Number.isFinite(retries) ? retries : null,
    retryDelaysMs: delaysMs,
    deadLetter: typeof deadLetter === 'object' ? 'error-channel' : deadLetter || 'none',
    errorChannel: typeof deadLetter === 'object' ? deadLetter.name : null,
  };
}

function queuesOf(wiring: Wiring, { options: { id, channel } }: Handler): AsyncHandler[] {
  if (id === undefined || channel === undefined) return [];
  const ids = typeof channel === 'string' ? [id] : channel.oneOf.map((name) => `${id}.${name}`);
  return ids.flatMap((each) => wiring.handlers.get(each) ?? []);
}

function takenBy({ routes }: Handler): MessageType[] {
  return routes.map(({ message }) => message);
}

function publishedBy({ options, part, writes, declares = [] }: Handler): MessageType[] {
  return [part?.kind === 'stream' ? declares : [], options.publishes ?? [], writes?.message ?? []].flat();
}

function kindOf({ part, routes }: Handler): string {
  if (part) return part.kind;
  const state = routes.find((route) => route.state)?.state;
  if (state) return state.isSaga ? 'saga' : 'aggregate';
  return routes.some(({ batch }) => batch) ? 'batch' : 'handler';
}

function idsOf(steps: readonly (StepDefinition | undefined)[]): string[] {
  return [...new Set(steps.flatMap((step) => step?.id ?? []))];
}

function flowsAround(
  { declared }: Wiring,
  { part, needs = [] }: Handler,
): Pick<HandlerDescription, 'next' | 'choices'> {
  const firsts = idsOf(flattenHandlers(needs).map((needed) => (isFlow(needed) ? needed.steps[0] : undefined)));
  if (part?.kind !== 'step') return { next: firsts, choices: [] };
  const rows = declared.flatMap((each) => (isFlow(each) ? [each.steps] : []));
  const next = idsOf(rows.flatMap((steps) => steps.filter((_, at) => steps[at - 1] === part)));
  return { next, choices: firsts };
}

function describeHandlers(wiring: Wiring): HandlerDescription[] {
  const uses = new Map<string, number>();
  return wiring.declared
    .filter(({ routes, part }) => routes.length > 0 || part)
    .map((handler) => {
      const { part } = handler;
      const takes = namesOf(takenBy(handler));
      const verb = handler.routes[0]?.message.kind === 'event' ? 'on' : 'handle';
      const label = handler.options.id ?? part?.id ?? `${verb} ${takes.join(', ')}`;
      const use = (uses.get(label) ?? 0) + 1;
      uses.set(label, use);
      return {
        name: use === 1 ? label : `${label} (${use})`,
        kind: kindOf(handler),
        takes,
        publishes: namesOf(publishedBy(handler)),
        queues: queuesOf(wiring, handler).map(describeQueue),
        ...flowsAround(wiring, handler),
        ...(handler.stage && { stage: handler.stage }),
        timetable: part?.kind === 'schedule' ? describeTimetable((part as ScheduleDefinition).timetable) : null,
      };
    });
}

function describeMessage(wiring: Wiring, message: MessageType): MessageDescription {
  const { name, kind, isFamily, aliases, key } = message;
  const { channels = [], choices = [] } = wiring.deliveryOf(message) ?? {};
  const isReader = ({ routes }: AsyncHandler): boolean => routes.some((route) => route.message.name === name);
  const readOn = [...wiring.channels.values()].filter(
    ({ foreign, handlers, streamed }) =>
      foreign && (handlers.some(isReader) || streamed.some((each) => each.name === name)),
  );
  return {
    name,
    kind,
    isFamily,
    aliases,
    keyField: typeof key === 'string' ? key : null,
    ...(message.personal && { personal: message.personal }),
    channels: [
      ...new Set([
        ...[...channels, ...readOn].map((channel) => channel.name),
        ...choices.flatMap(({ on }) => [...on.keys()]),
      ]),
    ],
    payload: describePayload(message.schema),
  };
}

function describeMessages(wiring: Wiring): MessageDescription[] {
  const byName = new Map<string, MessageType>();
  const mentioned = [
    ...wiring.declared.flatMap((handler) => [...takenBy(handler), ...publishedBy(handler)]),
    ...[...wiring.channels.values()].flatMap(({ carries }) => carries),
    ...[...wiring.handlers.values()].flatMap(({ policy }) =>
      typeof policy.deadLetter === 'object' ? [policy.deadLetter] : [],
    ),
  ];
  // A subscription by name says less than the event's own declaration.
  for (const message of mentioned) if (byName.get(message.name)?.isFamily ?? true) byName.set(message.name, message);
  return [...byName.values()].map((message) => describeMessage(wiring, message));
}

export function describeWiring(wiring: Wiring): AppDescription {
  return {
    name: wiring.name,
    ...(wiring.tenants && { hasTenants: true }),
    messages: describeMessages(wiring),
    handlers: describeHandlers(wiring),
    channels: [...wiring.channels.values()]
      .filter(({ name }) => !wiring.part('stage', name))
      .map((channel) => ({
        name: channel.name,
        transport: channel.declaration.kind,
        topic: channel.declaration.topic,
        subjects: channel.subjects,
        keySchema: channel.declaration.options.keySchema ? keySchemaText(channel.declaration.options.keySchema) : null,
        isForeign: channel.foreign !== undefined,
        registersSchemas: mayRegisterSchemas(channel),
        hasCloudEvents: !channel.foreign || channel.foreign.cloudEvents === true,
        carries: namesOf(channel.carries),
        services: [...wiring.services].flatMap(([service, through]) => (through === channel ? [service] : [])),
      })),
  };
}
