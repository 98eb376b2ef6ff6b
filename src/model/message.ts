import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { AvroSchema } from './avro-schema.js';
import { checkKeys } from './check-options.js';
import { ConfigurationError } from './errors.js';
import type { Identifier } from './identifier.js';

export type MessageKind = 'command' | 'event' | 'query';

/** An Avro schema makes the message Avro on the wire; any Standard Schema makes it JSON. */
export type PayloadSchema<Input = unknown, Output = Input> =
  AvroSchema<Input, Output> | StandardSchemaV1<Input, Output>;

/** `Input` is what a sender passes, `Payload` what a handler gets, `Result` what the sender gets back. */
export interface MessageType<
  Kind extends MessageKind = MessageKind,
  Input = unknown,
  Payload = Input,
  Result = unknown,
> {
  readonly kind: Kind;
  readonly name: string;
  readonly aliases: readonly string[];
  readonly schema: PayloadSchema | undefined;
  readonly key: string | ((payload: never) => Identifier) | undefined;
  /** For the compiler only. */
  readonly '~types'?: { readonly input: Input; readonly payload: Payload; readonly result: Result };
}

export type EventType<Input = unknown, Payload = Input> = MessageType<'event', Input, Payload, unknown>;
export type CommandType<Input = unknown, Payload = Input, Result = unknown> = MessageType<
  'command',
  Input,
  Payload,
  Result
>;
export type QueryType<Input = unknown, Payload = Input, Result = unknown> = MessageType<
  'query',
  Input,
  Payload,
  Result
>;

export type InputOf<Message extends MessageType> = NonNullable<Message['~types']>['input'];
export type PayloadOf<Message extends MessageType> = NonNullable<Message['~types']>['payload'];
export type ResultOf<Message extends MessageType> = NonNullable<Message['~types']>['result'];

export interface MessageOptions<Input> {
  /** The field, or a function of the payload, that gives the key by which messages stay in order. */
  readonly key?: (keyof Input & string) | ((payload: Input) => Identifier);
  /** Names that this message had before, so that those already queued still reach their handlers. */
  readonly aliases?: readonly string[];
}

export interface RequestOptions<Input, Result> extends MessageOptions<Input> {
  /** Gives the type of the handler's answer. The answer is not validated. */
  readonly result?: StandardSchemaV1<unknown, Result>;
}

export function isAvro(schema: PayloadSchema | undefined): schema is AvroSchema {
  return schema !== undefined && !('~standard' in schema);
}

const OPTIONS: Record<MessageKind, readonly string[]> = {
  event: ['key', 'aliases'],
  command: ['key', 'aliases', 'result'],
  query: ['result'],
};

function declare<Kind extends MessageKind>(kind: Kind, args: readonly unknown[]): MessageType<Kind> {
  const [name, schema, options = {}] = (
    typeof args[0] === 'string' ? args : [(args[0] as AvroSchema | undefined)?.name, ...args]
  ) as [string | undefined, (PayloadSchema & { format?: string }) | undefined, MessageOptions<never> | undefined];
  if (schema !== undefined && !('~standard' in Object(schema)) && schema?.format !== 'avro') {
    throw new ConfigurationError(
      'INVALID_MESSAGE',
      `The schema of ${kind} "${name}" is neither a Standard Schema (Zod, Valibot, ArkType) nor an Avro schema. ` +
        `Wrap Avro JSON in avro() from 'millrace/avro'.`,
    );
  }
  if (!name || !/^[^\s\p{Cc}]{1,255}$/u.test(name)) {
    throw new ConfigurationError(
      'INVALID_MESSAGE',
      `${JSON.stringify(name)} cannot name a ${kind}. Pass 1 to 255 characters without spaces first, such as "order.placed".`,
    );
  }
  checkKeys(`The ${kind} "${name}"`, options, OPTIONS[kind]);
  if (!['string', 'function', 'undefined'].includes(typeof options.key)) {
    throw new ConfigurationError(
      'INVALID_MESSAGE',
      `The key of ${kind} "${name}" is not a field's name. For several fields, give a function that returns a list.`,
    );
  }
  return Object.freeze({ kind, name, schema, key: options.key, aliases: options.aliases ?? [] });
}

/** Declares something that happened. Any number of handlers can subscribe. An Avro event is named after its record. */
export function event<Input, Payload>(
  schema: AvroSchema<Input, Payload>,
  options?: MessageOptions<NoInfer<Input>>,
): EventType<Input, Payload>;
export function event<Input = void, Payload = Input>(
  name: string,
  schema?: PayloadSchema<Input, Payload>,
  options?: MessageOptions<NoInfer<Input>>,
): EventType<Input, Payload>;
export function event(...args: unknown[]): EventType {
  return declare('event', args);
}

/** Declares a request to do something. It has exactly one handler. */
export function command<Input, Payload, Result = unknown>(
  schema: AvroSchema<Input, Payload>,
  options?: RequestOptions<NoInfer<Input>, Result>,
): CommandType<Input, Payload, Result>;
export function command<Input = void, Payload = Input, Result = unknown>(
  name: string,
  schema?: PayloadSchema<Input, Payload>,
  options?: RequestOptions<NoInfer<Input>, Result>,
): CommandType<Input, Payload, Result>;
export function command(...args: unknown[]): CommandType {
  return declare('command', args);
}

/** Declares a question. It has exactly one handler, which answers in the caller and changes nothing. */
export function query<Input = void, Payload = Input, Result = unknown>(
  name: string,
  schema?: PayloadSchema<Input, Payload>,
  options?: Pick<RequestOptions<NoInfer<Input>, Result>, 'result'>,
): QueryType<Input, Payload, Result>;
export function query(...args: unknown[]): QueryType {
  return declare('query', args);
}
