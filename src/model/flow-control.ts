import { checkCount, checkKeys } from './check-options.js';
import { type Duration, toMs } from './duration.js';
import { type ErrorFilter, errorTest } from './error-filter.js';
import { ConfigurationError, MillraceError } from './errors.js';

export interface RateLimitOptions {
  /** How many calls of the handler's function may start in any stretch of `per`. */
  readonly max: number;
  readonly per: Duration;
  /** Counts the calls of all the service's processes together, in the app's `rateLimits`. */
  readonly shared?: boolean;
}

export interface CircuitBreakerOptions {
  /** How many failures in a row pause the handler. */
  readonly failures: number;
  /** The time until a message probes. */
  readonly pause: Duration;
  /** The errors that count, besides a timeout. Default: all. */
  readonly only?: ErrorFilter;
  /** How many probes in a row one message may fail before they use its attempts. Default 10; may be `Infinity`. */
  readonly probes?: number;
}

export interface FlowControlOptions {
  /** Limits how often the handler is called, by default in one process. Waiting uses no attempt. */
  readonly rateLimit?: RateLimitOptions;
  /** Pauses the handler in this process while it keeps failing. A pause uses no attempt. */
  readonly circuitBreaker?: CircuitBreakerOptions;
}

export interface RateLimit {
  readonly max: number;
  readonly perMs: number;
  readonly isShared?: boolean;
}

export interface BreakerPolicy {
  readonly failures: number;
  readonly pauseMs: number;
  readonly probes: number;
  counts(error: unknown): boolean;
}

export interface FlowControl {
  readonly rateLimit: RateLimit | undefined;
  readonly breaker: BreakerPolicy | undefined;
}

function checkShape(what: string, options: object, needed: string[], optional: string[], example: string): void {
  const isObject = typeof options === 'object' && options !== null;
  if (isObject) checkKeys(what, options, [...needed, ...optional]);
  if (isObject && needed.every((key) => Reflect.get(options, key) != null)) return;
  throw new ConfigurationError('INVALID_OPTION', `${what} needs "${needed.join('" and "')}", as in ${example}.`);
}

function positiveMs(duration: Duration, what: string): number {
  const ms = toMs(duration, what);
  if (ms > 0) return ms;
  throw new ConfigurationError('INVALID_OPTION', `${what} is ${duration}. Use 1 ms or more.`);
}

function resolveRateLimit(what: string, options: RateLimitOptions): RateLimit {
  checkShape(what, options, ['max', 'per'], ['shared'], "{ max: 10, per: '1s' }");
  checkCount(`${what}.max`, options.max);
  const limit = { max: options.max, perMs: positiveMs(options.per, `${what}.per`) };
  return options.shared ? { ...limit, isShared: true } : limit;
}

function resolveBreaker(what: string, options: CircuitBreakerOptions): BreakerPolicy {
  checkShape(what, options, ['failures', 'pause'], ['only', 'probes'], "{ failures: 5, pause: '30s' }");
  const { failures, probes = 10, only = () => true } = options;
  checkCount(`${what}.failures`, failures);
  if (probes !== Infinity) checkCount(`${what}.probes`, probes);
  const matches = errorTest(only, `${what}.only`);
  const counts = (error: unknown): boolean => {
    try {
      return (error instanceof MillraceError && error.code === 'HANDLER_TIMEOUT') || matches(error);
    } catch {
      // A faulty `only` must not cost messages their attempts.
      return true;
    }
  };
  return { failures, probes, counts, pauseMs: positiveMs(options.pause, `${what}.pause`) };
}

/** `owner` names the handler in errors. */
export function resolveFlowControl(owner: string, { rateLimit, circuitBreaker }: FlowControlOptions): FlowControl {
  return {
    rateLimit: rateLimit === undefined ? undefined : resolveRateLimit(`${owner}: rateLimit`, rateLimit),
    breaker: circuitBreaker === undefined ? undefined : resolveBreaker(`${owner}: circuitBreaker`, circuitBreaker),
  };
}
