import {
  type AppOptions,
  aggregate,
  command,
  defineApp,
  errorChannel,
  event,
  group,
  handle,
  on,
  query,
  tombstone,
} from 'millrace';
import { memory } from 'millrace/memory';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { refusal } from './kit.js';

const schema = z.object({ id: z.string() });
const Do = command('do', schema);
const Done = event('done', schema);
const Ask = query('ask', schema);
const run = (): void => {};
const queued = { id: 'a', channel: 'main' };
const thing = () => aggregate('thing', { id: 'id' }).create(Do, (payload) => payload);
const handlers = (...list: unknown[]): object => ({ handlers: list });
const subscriber = (options: object): object => handlers(on(Done, options, run));
const channel = (options: object): object => ({ channels: { main: memory('main', options) } });

// Casts stand for JavaScript, where no compiler catches the mistake.
const mistakes: [mistake: string, app: () => object, code: string, fix: string][] = [
  ['a bad app name', () => ({ name: 'my app' }), 'INVALID_NAME', 'letters, digits'],
  ['an unknown app option', () => ({ handler: [] }), 'UNKNOWN_OPTION', 'name, handlers'],
  ['two handlers of a command', () => handlers(handle(Do, run), thing()), 'DUPLICATE_HANDLER', 'Remove one'],
  ['two handlers of a query', () => handlers(handle(Ask, run), handle(Ask, run)), 'DUPLICATE_HANDLER', 'Remove one'],
  ['an event listed twice', () => handlers(on([Done, Done], run)), 'DUPLICATE_HANDLER', 'Remove one'],
  ['a queued handler with no id', () => subscriber({ channel: 'main' }), 'MISSING_HANDLER_ID', 'Add one'],
  ['deduplication with no id', () => subscriber({ deduplicate: 'id' }), 'MISSING_HANDLER_ID', 'Add one'],
  ['a repeated id', () => handlers(on(Done, queued, run), handle(Do, queued, run)), 'DUPLICATE_HANDLER_ID', 'its own'],
  ['an unknown channel', () => subscriber({ id: 'a', channel: 'mian' }), 'UNKNOWN_CHANNEL', 'one of: main'],
  ['a misspelt option', () => subscriber({ chanel: 'main' }), 'UNKNOWN_OPTION', 'channel'],
  ['retry with no channel', () => subscriber({ retry: {} }), 'NEEDS_CHANNEL', 'Give it a "channel"'],
  ['deadLetter with no channel', () => subscriber({ deadLetter: 'hold' }), 'NEEDS_CHANNEL', 'Give it a "channel"'],
  ['tombstones with no channel', () => handlers(on(tombstone, run)), 'NEEDS_CHANNEL', 'Give it a "channel"'],
  ['a bad duration', () => subscriber({ ...queued, timeout: 'soon' }), 'INVALID_DURATION', '"30s"'],
  ['a bad count', () => subscriber({ ...queued, concurrency: 0 }), 'INVALID_OPTION', 'from 1'],
  ['a misspelt retry option', () => subscriber({ ...queued, retry: { attempts: 2 } }), 'UNKNOWN_OPTION', 'retries'],
  ['a number for retry', () => subscriber({ ...queued, retry: 5 }), 'INVALID_OPTION', '{ retries: 3 }'],
  [
    'one class for except',
    () => subscriber({ ...queued, retry: { except: TypeError } }),
    'INVALID_OPTION',
    '[TypeError]',
  ],
  [
    'an unread error channel',
    () => subscriber({ ...queued, deadLetter: errorChannel('e') }),
    'UNREAD_ERROR_CHANNEL',
    'on()',
  ],
  ['on() for a command', () => handlers(on(Do as never, run)), 'INVALID_HANDLER', 'handle() for commands'],
  [
    'options after the function',
    () => handlers(on(Done, run as never, queued as never)),
    'INVALID_HANDLER',
    'options before',
  ],
  ['a bare function', () => handlers(run), 'INVALID_HANDLER', 'results of on()'],
  ['a missing import', () => handlers(undefined), 'INVALID_HANDLER', 'circular import'],
  ['handlers that are no list', () => ({ handlers: thing() }), 'INVALID_HANDLER', 'in a list'],
  [
    'options inside a group with an id',
    () => handlers(group(queued, [on(Done, { id: 'b' }, run)])),
    'INVALID_HANDLER',
    'Move',
  ],
  ['one name for two kinds', () => handlers(handle(Do, run), on(event('do'), run)), 'DUPLICATE_MESSAGE', 'Rename'],
  ['a schema that is none', () => event('e', { type: 'record' } as never), 'INVALID_MESSAGE', 'avro()'],
  ['a message with no name', () => event(schema as never), 'INVALID_MESSAGE', '"order.placed"'],
  ['a misspelt message option', () => event('e', schema, { keys: 'id' } as never), 'UNKNOWN_OPTION', 'key, aliases'],
  ['a list for a key', () => event('e', schema, { key: ['id'] } as never), 'INVALID_MESSAGE', 'a function'],
  ['an aggregate with no id', () => aggregate('thing', {} as never), 'INVALID_HANDLER', "{ id: 'thingId' }"],
  ['an aggregate with no message', () => handlers(aggregate('thing', { id: 'id' })), 'INVALID_HANDLER', 'Give it one'],
  ['two factories for a command', () => thing().create(Do, (payload) => payload), 'DUPLICATE_HANDLER', 'Remove one'],
  ['an action for a query', () => thing().handle(Ask as never, (state) => state), 'INVALID_HANDLER', '.answer()'],
  [
    'a channel on one action',
    () => thing().handle(Done, (state) => state, { channel: 'main' } as never),
    'UNKNOWN_OPTION',
    'id',
  ],
  ['a channel with no transport', () => ({ channels: { main: 'main' } }), 'INVALID_CHANNEL', "kafka('main')"],
  ['two channels on a topic', () => ({ channels: { a: memory('t'), b: memory('t') } }), 'INVALID_CHANNEL', 'Keep one'],
  ['a misspelt channel option', () => channel({ carry: [Done] }), 'UNKNOWN_OPTION', 'carries'],
  ['carries that is no list', () => channel({ carries: Done }), 'INVALID_CHANNEL', 'in a list'],
  ['a carried query', () => channel({ carries: [Ask] }), 'INVALID_CHANNEL', 'event() or command()'],
  [
    'a carried command with a handler',
    () => ({ ...channel({ carries: [Do] }), ...handlers(thing()) }),
    'DUPLICATE_HANDLER',
    'Remove it',
  ],
];

it.each(mistakes)('refuses %s before the app starts, and names the fix', (_, app, code, fix) => {
  expect(() => defineApp({ name: 'app', ...channel({}), ...app() } as AppOptions)).toThrow(
    expect.objectContaining({ name: 'ConfigurationError', ...refusal(code, fix) }),
  );
});
