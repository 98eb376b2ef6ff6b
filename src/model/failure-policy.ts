import type { Duration } from './duration.js';
import { toMs } from './duration.js';
import type { ErrorChannel } from './error-channel.js';
import { type ErrorFilter, errorTest } from './error-filter.js';
import { ConfigurationError } from './errors.js';

export interface RetryOptions {
  /** The first wait. Default 1 s. */
  readonly delay?: Duration;
  /** Each wait is the one before it times this. Default 2. */
  readonly multiplier?: number;
  /** The longest wait. Default 1 hour, or `delay` if that is longer. */
  readonly maxDelay?: Duration;
  /** How often to try again; may be `Infinity`. Default 3. */
  readonly retries?: number;
  /** Errors that are never retried. */
  readonly except?: ErrorFilter;
}

/**
 * Where a message goes when its retries are used up.
 * - `'store'`: a dead letter; its key goes on.
 * - `'hold'`: a dead letter; its key stays held until it is replayed or discarded.
 * - `'discard'`: dropped, with a line in the log.
 * - an error channel: its subscribers get the message and the error.
 * - `false`: nowhere; the worker's `finalFailure` decides.
 */
export type DeadLetterTarget = 'store' | 'hold' | 'discard' | ErrorChannel | false;

/** Set on a handler, a channel or the app. For each of the two settings, the most specific one applies. */
export interface FailureOptions {
  readonly retry?: RetryOptions | false;
  readonly deadLetter?: DeadLetterTarget;
  /** Takes a failed message at once, or after the error channel's own retries. It excludes the other two. */
  readonly errorChannel?: ErrorChannel | 'discard';
}

/** Spells `errorChannel` out as the two settings that it stands for. */
export function withoutErrorChannel(owner: string, options: FailureOptions): FailureOptions {
  const { errorChannel, retry, deadLetter } = options;
  if (errorChannel === undefined) return options;
  if (retry !== undefined || deadLetter !== undefined) {
    throw new ConfigurationError(
      'INVALID_OPTION',
      `${owner} has both "errorChannel" and "${retry === undefined ? 'deadLetter' : 'retry'}", and each would decide what follows a failure. ` +
        'Keep one. To retry first and then use the error channel, name it in "deadLetter".',
    );
  }
  return { retry: (typeof errorChannel === 'object' && errorChannel.retry) || false, deadLetter: errorChannel };
}

export interface FailurePolicy {
  readonly retries: number;
  /** The distinct waits, in order. The last one repeats. */
  readonly delaysMs: readonly number[];
  readonly deadLetter: DeadLetterTarget;
  isRetryable(error: unknown): boolean;
}

// Each distinct wait is a topic.
const MAX_DISTINCT_DELAYS = 24;

/** `levels` runs from the most specific to the least; `owner` names the handler in errors. */
export function resolveFailurePolicy(owner: string, levels: readonly FailureOptions[]): FailurePolicy {
  const chosen = levels.find((level) => level.retry !== undefined)?.retry ?? {};
  const retry: RetryOptions = chosen === false ? { retries: 0 } : chosen;
  const { retries = 3, multiplier = 2, except = [] } = retry;
  const refuse = (problem: string): never => {
    throw new ConfigurationError('INVALID_OPTION', `${owner}: ${problem}`);
  };
  if (typeof retry !== 'object') refuse(`retry is ${retry}. Use false, or options such as { retries: 3 }.`);
  const isExcepted = errorTest(except, `${owner}: retry.except`);
  if (!(retries >= 0 && (Number.isInteger(retries) || retries === Infinity))) {
    refuse(`retry.retries is ${retries}. Use a whole number from 0, or Infinity.`);
  }
  if (!(multiplier >= 1)) refuse(`retry.multiplier is ${multiplier}. Use 1 for a constant wait, or more.`);

  const firstMs = toMs(retry.delay ?? '1s', `${owner}: retry.delay`);
  const ceilingMs = toMs(retry.maxDelay ?? Math.max(firstMs, 3_600_000), `${owner}: retry.maxDelay`);
  if (ceilingMs < firstMs) refuse('retry.maxDelay is shorter than retry.delay. Raise it, or leave it out.');

  const delaysMs: number[] = [];
  for (let ms = firstMs; delaysMs.length < retries; ms = Math.min(Math.round(ms * multiplier), ceilingMs)) {
    if (ms === delaysMs.at(-1)) break;
    if (delaysMs.push(ms) > MAX_DISTINCT_DELAYS) {
      refuse(
        `its retries have more than ${MAX_DISTINCT_DELAYS} different waits, and each needs a topic. ` +
          'Raise retry.multiplier, or lower retry.maxDelay or retry.retries.',
      );
    }
  }

  const deadLetter = levels.find((level) => level.deadLetter !== undefined)?.deadLetter ?? 'store';
  if (
    typeof deadLetter === 'string' ? !['store', 'hold', 'discard'].includes(deadLetter) : deadLetter && !deadLetter.name
  ) {
    refuse(`deadLetter is "${deadLetter}". Use 'store', 'hold', 'discard', false or an errorChannel().`);
  }
  return { retries, delaysMs, deadLetter, isRetryable: (error) => !isExcepted(error) };
}

/** The wait after attempt number `attempt` has failed, or undefined when no retry is left. */
export function retryDelayMs(policy: FailurePolicy, attempt: number): number | undefined {
  return attempt > policy.retries ? undefined : (policy.delaysMs[attempt - 1] ?? policy.delaysMs.at(-1));
}
