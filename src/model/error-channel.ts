import { type EventType, event } from './message.js';

/** What an error channel carries: the message that failed, and why. */
export interface Failure {
  readonly handler: string;
  readonly channel: string;
  readonly attempts: number;
  readonly error: { readonly name: string; readonly message: string; readonly stack: string };
  readonly message: {
    readonly id: string;
    readonly type: string | null;
    readonly key: string | null;
    readonly headers: Readonly<Record<string, string>>;
    /** As plain JSON, with longs as text and bytes as base64; null if the record could not be read. */
    readonly payload: unknown;
    /** The original bytes, as base64. */
    readonly value: string | null;
  };
}

export type ErrorChannel = EventType<Failure>;

/** Declares a destination for failed messages. Name it in `deadLetter`, and subscribe to it like any event. */
export function errorChannel(name: string): ErrorChannel {
  return event<Failure>(name);
}
