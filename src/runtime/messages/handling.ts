import type { Envelope } from './outgoing.js';

/** The message that a handler has in hand. */
export interface Handling {
  readonly handler: string;
  readonly envelope: Envelope;
  readonly attempt: number;
  readonly isQuery: boolean;
  /** It came from a channel. */
  readonly isQueued?: boolean;
  /** Middleware is looking at a message that this handler sends. */
  readonly isObserver?: boolean;
  idempotencyKey(): string;
  /** Whether the handler's own failure with this error is followed by another attempt. */
  willRetry?(error: unknown): boolean;
  /** What the feeder of a stream's stage has noted of it. */
  readonly stream?: unknown;
}
