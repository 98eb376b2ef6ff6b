import type { OwnSendOptions } from '../../model/access.js';
import { checkKeys } from '../../model/check-options.js';
import { toMoment, type When } from '../../model/duration.js';
import { MillraceError } from '../../model/errors.js';
import { isInternal, type MessageKind, type MessageType, undeclared } from '../../model/message.js';
import type { SendOptions } from '../../model/sending.js';
import type { Wiring } from '../../model/wiring.js';
import type { Envelope } from '../messages/outgoing.js';
import type { ErrorReport } from '../ports/changes.js';
import type { Due } from '../ports/timers.js';
import { indexable, storable } from '../text.js';

/** A hidden option of `publish` and `send`: the message to inherit from, where a handler has several in hand. */
export const CAUSE = Symbol('cause');

export interface Cause extends Pick<Envelope, 'key' | 'headers'> {
  /** A key for the next synchronous handler that it reaches. */
  nextIdempotencyKey(): () => string;
}

export interface PrepareOptions extends OwnSendOptions {
  readonly [CAUSE]?: Cause;
  /** It is to be a dead letter. */
  readonly failure?: ErrorReport;
}

const SEND_OPTIONS: readonly (keyof SendOptions)[] = [
  'key',
  'headers',
  'id',
  'target',
  'delay',
  'timer',
  'expires',
  'priority',
  'channel',
  'to',
];
const OPTIONS: Record<MessageKind, readonly string[]> = {
  event: SEND_OPTIONS,
  command: [...SEND_OPTIONS, 'accept'],
  query: ['key', 'headers', 'id', 'target', 'accept'],
};
const METHODS: Record<MessageKind, string> = { command: 'send', event: 'publish', query: 'query' };

/** Checks what a user has passed, and finds the declaration where that was a name. */
export function declarationOf(
  wiring: Wiring,
  kind: MessageKind,
  given: MessageType | string,
  options: SendOptions | undefined,
  alsoKnown: readonly string[] = [],
): MessageType {
  const method = `${METHODS[kind]}()`;
  if (options) checkKeys(method, options, [...OPTIONS[kind], ...alsoKnown]);
  if (typeof given === 'string' && isInternal(given))
    throw new MillraceError(
      'NO_HANDLER',
      `"${storable(given, 255)}" is one of Millrace's own messages, which no bus takes.`,
    );
  // Another service may mean something else by a name that this one declares too.
  const known = typeof given === 'string' && !options?.to ? wiring.messageNamed(given) : undefined;
  const message = typeof given === 'string' ? (known ?? undeclared(kind, given)) : given;
  if (message?.kind === kind && !message.isFamily) return message;
  throw new MillraceError(
    'WRONG_MESSAGE_KIND',
    message?.isFamily
      ? `"${message.name}" is a family of events, which can only be subscribed to. Publish one of its members.`
      : message?.kind
        ? `${method} cannot take the ${message.kind} "${message.name}". Use ${METHODS[message.kind]}().`
        : `${method} takes a message declared with ${kind}(), or its name, then its payload.`,
  );
}

export function dueOf(when: When, setting: string): Due {
  const moment = toMoment(when, 0, setting);
  return when instanceof Date ? { at: moment } : { inMs: moment };
}

export function timerName(name: unknown): string {
  if (typeof name === 'string' && name !== '') return indexable(name);
  throw new MillraceError(
    'INVALID_IDENTIFIER',
    `A timer's name is empty or not text. Give text, such as "deadline:42".`,
  );
}
