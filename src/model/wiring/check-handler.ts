import { checkKeys } from '../check-options.js';
import { checkDelay } from '../delay.js';
import { ConfigurationError } from '../errors.js';
import { withoutErrorChannel } from '../failure-policy.js';
import type { Handler } from '../handler.js';
import { refusePersonal } from '../personal/declaration.js';
import { tombstone, unhandled } from '../raw-events.js';

const OPTIONS = ['id', 'channel', 'deduplicate', 'errorChannel', 'publishes'];
const WORKER_ONLY_OPTIONS = [
  'retry',
  'deadLetter',
  'ordered',
  'timeout',
  'concurrency',
  'rerunnable',
  'rateLimit',
  'circuitBreaker',
  'delay',
  'public',
] as const;

function describe({ options, routes }: Handler): string {
  return options.id ? `Handler "${options.id}"` : `The handler of "${routes[0]?.message.name}"`;
}

/** What can be told from one handler alone. */
export function checkHandler(handler: Handler): void {
  const { options, routes, needs, part } = handler;
  const owner = describe(handler);
  checkKeys(owner, options, [...OPTIONS, ...WORKER_ONLY_OPTIONS]);
  if (routes.length === 0 && !needs && !part)
    throw new ConfigurationError('INVALID_HANDLER', `${owner} handles no message. Give it one, or remove it.`);
  const repeated = routes.find(
    ({ message }, at) =>
      routes.findIndex((other) => other.message.name === message.name && other.message.isFamily === message.isFamily) <
      at,
  );
  if (repeated)
    throw new ConfigurationError('DUPLICATE_HANDLER', `${owner} handles "${repeated.message.name}" twice. Remove one.`);
  if (options.id === undefined && (options.channel !== undefined || options.deduplicate !== undefined)) {
    throw new ConfigurationError(
      'MISSING_HANDLER_ID',
      `${owner} needs an "id": what it has seen and what waits for it are stored under that name. ` +
        `Add one that will not change, such as { id: 'send-receipt' }.`,
    );
  }
  const { publishes = [] } = options;
  if (!Array.isArray(publishes) || publishes.some((message) => typeof message?.of !== 'function')) {
    throw new ConfigurationError(
      'INVALID_HANDLER',
      `${owner}: publishes is not a list of messages. List the results of event() or command().`,
    );
  }
  checkKept(handler, owner);
  if (options.delay !== undefined) checkDelay(`${owner}: delay`, options.delay);
  if (options.channel === undefined) checkSynchronous(handler, owner);
  else if (typeof options.channel !== 'string') checkChoice(options.channel, owner);
}

/** State that copies a personal field would otherwise keep it as plain text, and nobody would notice. */
function checkKept({ keeps }: Handler, owner: string): void {
  const source = keeps && !keeps.personal && keeps.from.find(({ personal }) => personal);
  if (!source) return;
  refusePersonal(
    owner,
    `it takes "${source.name}", which has personal fields. Name those of its state with .personal({ subject, fields }), or say .personal('none').`,
  );
}

function checkSynchronous({ options, routes }: Handler, owner: string): void {
  // An error channel alone is allowed, and idle: the error goes to the sender.
  const hasSharedRetry = options.errorChannel && withoutErrorChannel(owner, options).retry;
  const misplaced =
    WORKER_ONLY_OPTIONS.find((key) => options[key] !== undefined) ??
    routes.find(({ message }) => message === tombstone || message === unhandled)?.message.name ??
    (routes.some(({ defers }) => defers) ? '.after()' : hasSharedRetry && 'retry');
  if (!misplaced) return;
  throw new ConfigurationError(
    'NEEDS_CHANNEL',
    `${owner} has no channel, so it runs in its sender, where "${misplaced}" has no meaning. Give it a "channel".`,
  );
}

function checkChoice(choice: unknown, owner: string): void {
  const { oneOf, choose } = Object(choice);
  if (Array.isArray(oneOf) && oneOf.length > 0 && typeof choose === 'function') return;
  throw new ConfigurationError(
    'INVALID_HANDLER',
    `${owner}: channel is neither a name nor a choice. Give a name, or { oneOf: ['a', 'b'], choose: (payload) => 'a' }.`,
  );
}
