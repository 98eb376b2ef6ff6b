import { checkKeys } from '../../model/check-options.js';
import type { SendOptions } from '../../model/context.js';
import { MillraceError } from '../../model/errors.js';
import { select } from '../../model/handler.js';
import { identifierText } from '../../model/identifier.js';
import type { MessageKind, MessageType } from '../../model/message.js';
import type { Delivery } from '../../model/wiring.js';
import type { Engine } from '../engine.js';
import { headersAsText, mergeHeaders } from '../messages/headers.js';
import type { Draft, Envelope } from '../messages/outgoing.js';
import { type Eventually, encodePayload, parsePayload } from '../messages/payload.js';
import type { Header } from '../ports/record.js';

/** A message that has been checked and copied, so that what the sender does to its payload next does not matter. */
export interface Prepared {
  readonly envelope: Envelope;
  readonly draft: Draft | undefined;
  readonly delivery: Delivery;
  /** One for each of `delivery.local`. */
  readonly payloads: readonly Eventually<unknown>[];
  /** Pending validation of an event that nothing takes. */
  readonly check: Eventually<unknown>;
}

export const SEND_OPTIONS: readonly (keyof SendOptions)[] = ['key', 'headers', 'id'];
const NOWHERE: Delivery = { channels: [], local: [] };
const METHODS: Record<MessageKind, string> = { command: 'send', event: 'publish', query: 'query' };

/** It is awaited only after the handler returns, and must not count as unhandled until then. */
function later<Value>(value: Eventually<Value>): Eventually<Value> {
  if (value instanceof Promise) value.catch(() => {});
  return value;
}

function ownKey(
  message: MessageType,
  delivery: Delivery,
  payload: unknown,
  headers: readonly Header[],
  given: unknown,
): string | null {
  const asText = () => headersAsText(headers);
  const key = given ?? (message.key === undefined ? undefined : select(message.key, payload, asText));
  if (key != null) return identifierText(key, `The key of "${message.name}"`);
  const target = message.kind === 'command' ? (delivery.queued ?? delivery.local[0]) : undefined;
  return target?.route.state?.idOf(payload, asText) ?? null;
}

export function prepare(
  { avro, clock, newId, wiring }: Engine,
  kind: MessageKind,
  message: MessageType,
  payload: unknown,
  options: SendOptions | undefined,
  inherited: readonly Header[],
): Prepared {
  if (message?.kind !== kind) {
    throw new MillraceError(
      'WRONG_MESSAGE_KIND',
      message?.kind
        ? `${METHODS[kind]}() cannot take the ${message.kind} "${message.name}". Use ${METHODS[message.kind]}().`
        : `${METHODS[kind]}() takes a message declared with ${kind}(), then its payload.`,
    );
  }
  if (options) checkKeys(`${METHODS[kind]}() in a handler`, options, SEND_OPTIONS);
  const delivery = wiring.deliveryOf(message) ?? NOWHERE;
  if (delivery === NOWHERE && kind !== 'event') {
    throw new MillraceError(
      'NO_HANDLER',
      `The ${kind} "${message.name}" has no handler in app "${wiring.name}". Add one to its "handlers".`,
    );
  }
  if (options?.id !== undefined && (typeof options.id !== 'string' || options.id === '')) {
    throw new MillraceError(
      'INVALID_IDENTIFIER',
      `The id given for "${message.name}" is empty or not text. Give text, or leave it out.`,
    );
  }
  const body = delivery.channels.length > 0 ? later(encodePayload(avro, message, payload)) : undefined;
  const payloads = delivery.local.map(({ route }) => later(parsePayload(avro, route.message, payload)));
  const check = delivery === NOWHERE ? later(parsePayload(avro, message, payload)) : undefined;
  const headers = mergeHeaders(inherited, options?.headers);
  const envelope: Envelope = {
    id: options?.id ?? newId(),
    type: message.name,
    key: ownKey(message, delivery, payload, headers, options?.key),
    time: clock.now(),
    headers,
  };
  return { envelope, delivery, payloads, check, draft: body && { message, delivery, envelope, body } };
}
