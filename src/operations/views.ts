// What operators see, as plain JSON. The console's pages compile against this file, so it imports nothing.
// Times are ISO 8601 text.

export interface Page<Item> {
  readonly items: readonly Item[];
  /** The cursor of the next page. A search can give one although this page is short or empty. */
  readonly next: string | null;
}

/** A service or database that could not be read. */
export interface Problem {
  readonly source: string;
  readonly code: string;
  readonly message: string;
}

export type Role = 'operator' | 'viewer';

export interface Session {
  readonly name: string;
  readonly role: Role;
  readonly canSignOut: boolean;
}

export interface ServiceList extends Gathered {
  readonly services: readonly string[];
  /** Those of them that have tenants. */
  readonly withTenants: readonly string[];
}

export interface Gathered {
  readonly problems: readonly Problem[];
}

export interface Series {
  /** Messages a second, one for each period. */
  readonly handled: readonly number[];
  readonly failed: readonly number[];
  readonly lag: readonly number[];
}

export interface PauseView {
  readonly reason: string;
  readonly actor: string;
  readonly since: string;
}

export interface HandlerOverview {
  readonly id: string;
  /** Null for a handler that the app no longer declares. */
  readonly channel: string | null;
  readonly takes: readonly string[];
  /** How many live processes run it. */
  readonly workers: number;
  readonly rate: number;
  readonly failureRate: number;
  /** Null while no worker measures it. */
  readonly lag: number | null;
  readonly oldestMs: number | null;
  readonly heldKeys: number;
  /** Rows in the queues of held keys. */
  readonly parked: number;
  /** There are more held keys or parked messages than were counted. */
  readonly isCapped: boolean;
  readonly deadLetters: number;
  /** There are more dead letters than were counted. */
  readonly hasMoreDeadLetters: boolean;
  readonly pause: PauseView | null;
  /** What a worker gives as the reason for taking no messages, such as an open circuit breaker. */
  readonly halted: string | null;
  readonly series: Series;
}

export interface ChannelView {
  readonly name: string;
  readonly transport: string;
  readonly topic: string;
  readonly reads: boolean;
  readonly writes: boolean;
}

export interface ServiceOverview {
  readonly name: string;
  readonly workers: number;
  readonly relays: number;
  readonly outboxAgeMs: number | null;
  /** With those that could not be sent, which have no handler. */
  readonly deadLetters: number;
  readonly hasMoreDeadLetters: boolean;
  readonly problems: readonly string[];
  readonly handlers: readonly HandlerOverview[];
  readonly channels: readonly ChannelView[];
}

export interface Overview extends Gathered {
  readonly periodSeconds: number;
  readonly services: readonly ServiceOverview[];
}

export interface ErrorView {
  readonly name: string;
  readonly code: string | null;
  readonly message: string;
  readonly stack: string;
}

export interface LetterFilter {
  readonly ids?: readonly number[] | undefined;
  readonly handler?: string | undefined;
  readonly channel?: string | undefined;
  readonly type?: string | undefined;
  readonly key?: string | undefined;
  readonly tenant?: string | undefined;
  readonly messageId?: string | undefined;
  readonly group?: string | undefined;
  /** A part of the error's message, the key, the type or the message's id, in any case. */
  readonly search?: string | undefined;
  /** The highest id, so that an action leaves out what has failed since the operator looked. */
  readonly upTo?: number | undefined;
}

export interface LetterSummary {
  readonly service: string;
  readonly id: number;
  readonly channel: string;
  readonly handler: string | null;
  readonly messageId: string;
  readonly type: string | null;
  readonly key: string | null;
  readonly tenant: string | null;
  readonly attempts: number;
  readonly error: ErrorView;
  readonly group: string;
  readonly holdsKey: boolean;
  readonly failedAt: string;
  readonly source: { readonly topic: string; readonly partition: number; readonly offset: number } | null;
}

export interface Body {
  readonly headers: Readonly<Record<string, string>>;
  /** Longs are text, and bytes base64. Null if the record cannot be read. */
  readonly payload: unknown;
  readonly unreadable: string | null;
  /** A doubt about the payload. */
  readonly caveat: string | null;
  /** The record's bytes as base64. */
  readonly value: string | null;
}

export interface Letter extends LetterSummary, Body {}

/** For the test kit. In its payload, other values than JSON's have tags, such as `{"$bigint":"12"}`. */
export interface Fixture {
  readonly handler: string | null;
  readonly type: string | null;
  readonly key: string | null;
  readonly headers: Readonly<Record<string, string>>;
  readonly payload: unknown;
}

export interface ErrorGroup {
  readonly count: number;
  readonly firstFailedAt: string;
  readonly newest: LetterSummary;
}

export interface ErrorGroups {
  /** The largest. */
  readonly groups: readonly ErrorGroup[];
  readonly totals: readonly { readonly service: string; readonly count: number; readonly upTo: number }[];
  /** Where older dead letters were not looked at. Filter by `upTo` to count those. */
  readonly uncounted: readonly { readonly service: string; readonly upTo: number }[];
}

/** One step of an action on many dead letters. */
export interface Step {
  readonly ids: readonly number[];
  readonly next: string | null;
}

/** `turn`: its first message is running, or waits for a worker. */
export type HoldReason = 'retry' | 'dead-letter' | 'turn';

export interface HeldKey {
  readonly service: string;
  readonly key: string;
  readonly handler: string;
  readonly topic: string;
  readonly partition: number;
  /** Names this hold in an action. It changes with each failure. */
  readonly token: string;
  readonly reason: HoldReason;
  readonly attempts: number;
  readonly error: string | null;
  readonly since: string;
  readonly retryAt: string | null;
  /** How many messages wait behind the first, up to 10,000. */
  readonly parked: number;
}

export interface HeldKeys extends Gathered {
  readonly items: readonly HeldKey[];
  readonly hasMore: boolean;
}

export interface QueuedMessage {
  readonly messageId: string;
  readonly type: string | null;
  readonly offset: number;
  readonly sentAt: string;
  readonly payload: unknown;
  readonly unreadable: string | null;
}

export interface Hold extends HeldKey {
  readonly deadLetterId: number | null;
  readonly isPaused: boolean;
  /** The front of the queue. The first holds the key. */
  readonly messages: readonly QueuedMessage[];
}

export interface KeyView {
  readonly key: string;
  readonly holds: readonly Hold[];
  readonly deadLetters: readonly LetterSummary[];
  /** Those whose id is this key. */
  readonly states: readonly StateSummary[];
}

export interface TimerView {
  readonly id: string;
  readonly name: string | null;
  readonly dueAt: string;
  /** A timer goes to a channel, or back to the handler that put its message aside. */
  readonly channel: string | null;
  readonly handler: string | null;
  readonly type: string | null;
  readonly key: string | null;
  readonly tenant: string | null;
  readonly payload: unknown;
  readonly unreadable: string | null;
}

export interface StateSummary {
  /** An aggregate's or saga's name; `stream:` or `document:` comes before that of a stream or collection. */
  readonly type: string;
  readonly id: string;
  readonly version: number;
}

export interface StateView extends StateSummary {
  /** Null for a stream, whose state only its code can fold. */
  readonly state: unknown;
  readonly stream: string | null;
}

export interface EventView {
  readonly version: number;
  readonly id: string;
  readonly type: string;
  readonly occurredAt: string;
  readonly payload: unknown;
  readonly headers: Readonly<Record<string, string>>;
}

export interface AuditEntry {
  readonly service: string;
  readonly id: number;
  readonly at: string;
  readonly actor: string;
  readonly action: string;
  readonly details: Readonly<Record<string, unknown>>;
}

export interface AuditRecord extends AuditEntry {
  /** The message that was amended or cancelled. */
  readonly original: Body | null;
  readonly amended: Body | null;
}
