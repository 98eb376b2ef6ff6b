import { toMoment } from '../../model/duration.js';
import { ConfigurationError, MillraceError } from '../../model/errors.js';
import { select } from '../../model/handler.js';
import { identifierText } from '../../model/identifier.js';
import { isAvro, type MessageType } from '../../model/message.js';
import { OWN_HEADERS } from '../../model/sending.js';
import type { Delivery } from '../../model/wiring.js';
import type { Engine } from '../engine.js';
import { fromRaw } from '../messages/conversion.js';
import { headersAsText, mergeHeaders } from '../messages/headers.js';
import type { Destination, Draft, Envelope } from '../messages/outgoing.js';
import { andThen, type Eventually, encodePayload, familyOf, parsePayload } from '../messages/payload.js';
import { Custody } from '../personal/custody.js';
import { encodeSealed } from '../personal/records.js';
import type { Header } from '../ports/record.js';
import type { Receipt } from '../ports/witness.js';
import { destinationsOf, namedDestination } from './destinations.js';
import { CAUSE, type Cause, dueOf, type PrepareOptions, timerName } from './send-options.js';

/** A message that has been checked and copied, so that what the sender does to its payload next does not matter. */
export interface Prepared {
  readonly message: MessageType;
  readonly payload: unknown;
  readonly envelope: Envelope;
  readonly draft: Draft | undefined;
  readonly local: Delivery['local'];
  /** One for each of `local`. */
  readonly payloads: readonly Eventually<unknown>[];
  /** Pending validation of an event that nothing takes. */
  readonly check: Eventually<unknown>;
  readonly cause: Cause | undefined;
  receipt?: Receipt;
}

const NOWHERE: Delivery = { channels: [], local: [], choices: [] };

/** It is awaited only after the handler returns, and must not count as unhandled until then. */
function later<Value>(value: Eventually<Value>): Eventually<Value> {
  if (value instanceof Promise) value.catch(() => {});
  return value;
}

function timerOf({ name }: MessageType, { delay, timer }: PrepareOptions, isQueued: boolean): Draft['timer'] {
  if (delay === undefined && timer === undefined) return undefined;
  if (delay !== undefined && isQueued)
    return { name: timer === undefined ? null : timerName(timer), due: dueOf(delay, `The delay of "${name}"`) };
  throw delay === undefined
    ? new MillraceError(
        'INVALID_OPTION',
        `"${name}" names a timer, but has no "delay". Add one, or leave the timer out.`,
      )
    : new ConfigurationError(
        'NEEDS_CHANNEL',
        `"${name}" goes to no channel, so nothing could wait for its delay. Give its handler a "channel".`,
      );
}

function ownHeaders(message: MessageType, options: PrepareOptions, now: number): Header[] {
  const { target, expires, to } = options;
  const own: Header[] = options.ownHeaders ? Object.entries(options.ownHeaders) : [];
  if ('target' in options) own.push([OWN_HEADERS.target, identifierText(target, `The target of "${message.name}"`)]);
  if (expires !== undefined)
    own.push([OWN_HEADERS.expires, new Date(toMoment(expires, now, `"expires" of "${message.name}"`)).toISOString()]);
  if (to !== undefined) own.push([OWN_HEADERS.to, to]);
  if (message.upcasters.length > 0 && !isAvro(message.schema))
    own.push([OWN_HEADERS.version, String(message.upcasters.length + 1)]);
  return own;
}

function priorityHeader({ name }: MessageType, priority: number, destinations: readonly Destination[]): Header {
  if (!Number.isInteger(priority) || priority < 0 || priority > 9)
    throw new MillraceError(
      'INVALID_OPTION',
      `The priority of "${name}" is ${priority}. Use a whole number from 0 to 9.`,
    );
  if (destinations.length === 0)
    throw new ConfigurationError(
      'NEEDS_CHANNEL',
      `"${name}" goes to no channel, so it can have no priority. Give its handler a "channel".`,
    );
  const plain = destinations.find(({ channel }) => !channel.declaration.options.priorities);
  if (!plain) return [OWN_HEADERS.priority, String(priority)];
  throw new ConfigurationError(
    'TRANSPORT_CANNOT',
    `"${name}" has a priority, but channel "${plain.channel.name}" delivers in the order sent. Declare it with "priorities: true".`,
  );
}

function ownKey(
  message: MessageType,
  delivery: Delivery,
  payload: unknown,
  headers: readonly Header[],
  options: PrepareOptions,
): string | null {
  const asText = () => headersAsText(headers);
  const key =
    options.key ?? (message.key === undefined ? undefined : select(message.key, payload, asText)) ?? options.target;
  if (key != null) return identifierText(key, `The key of "${message.name}"`);
  const target = message.kind === 'command' ? (delivery.queued ?? delivery.local[0]) : undefined;
  return target?.route.state?.idOf(payload, asText) ?? null;
}

const NO_OPTIONS: PrepareOptions = {};

export function prepare(
  { avro, clock, newId, wiring }: Pick<Engine, 'avro' | 'clock' | 'newId' | 'wiring'>,
  message: MessageType,
  given: unknown,
  inherited: readonly Header[],
  options = NO_OPTIONS,
  custody = Custody.NONE,
): Prepared {
  const delivery = (options.to === undefined && wiring.deliveryOf(message)) || NOWHERE;
  const named = namedDestination(wiring, message, delivery, options);
  if (delivery === NOWHERE && !named && message.kind !== 'event') {
    throw new MillraceError(
      'NO_HANDLER',
      `The ${message.kind} "${message.name}" has no handler in app "${wiring.name}". Add one to its "handlers".`,
    );
  }
  if (options.id !== undefined && (typeof options.id !== 'string' || options.id === '')) {
    throw new MillraceError(
      'INVALID_IDENTIFIER',
      `The id given for "${message.name}" is empty or not text. Give text, or leave it out.`,
    );
  }
  const payload = fromRaw(wiring, message, given);
  const local = named ? NOWHERE.local : delivery.local;
  const isQueued = named !== undefined || delivery.channels.length + delivery.choices.length > 0;
  const body = isQueued
    ? later(message.personal ? encodeSealed(avro, custody, message, payload) : encodePayload(avro, message, payload))
    : undefined;
  const payloads = local.map(({ route }) => {
    if (!route.message.isFamily) return later(parsePayload(avro, route.message, payload));
    return later(
      andThen(parsePayload(avro, message, payload), (member) =>
        parsePayload(avro, familyOf(route.message, message), member),
      ),
    );
  });
  const check = isQueued || local.length > 0 ? undefined : later(parsePayload(avro, message, payload));
  const time = clock.now();
  const headers = [...mergeHeaders(inherited, options.headers), ...ownHeaders(message, options, time)];
  const destinations = named ? [named] : destinationsOf(delivery, payload, headers);
  if (options.priority !== undefined) headers.push(priorityHeader(message, options.priority, destinations));
  const id = options.id ?? newId();
  const key = options.key === null ? id : ownKey(message, delivery, payload, headers, options);
  const envelope: Envelope = { id, type: message.name, key, time, headers };
  const timer = timerOf(message, options, isQueued);
  const draft = body && { message, destinations, envelope, body, timer, failure: options.failure, chain: undefined };
  return { message, payload, envelope, local, payloads, check, draft, cause: options[CAUSE] };
}
