import type { RateLimit } from '../../model/flow-control.js';
import type { TransportContext } from './transport.js';

export interface Grant {
  readonly granted: boolean;
  /** How long until it is worth asking again; 0 if there may be another token now. */
  readonly waitMs: number;
}

/** Hands out the calls that one handler's rate limit allows. One that fails is asked again, and nothing runs meanwhile. */
export interface TokenSource {
  take(): Grant | Promise<Grant>;
}

/** The rate limits that a service's processes count together. */
export interface SharedLimits {
  /** One bounded try to reach the server and sign in. */
  check(): Promise<void>;
  sourceOf(handler: string, limit: RateLimit): TokenSource;
  close(): void;
}

/** Where shared rate limits are counted, as `redisRateLimits` gives it. */
export interface RateLimitStore {
  readonly kind: 'rate-limits';
  /** @internal Does no I/O. Throws a ConfigurationError for a missing or malformed setting. */
  open(context: Pick<TransportContext, 'service' | 'env'>): SharedLimits;
}
