import type { ChannelDeclaration } from '../../model/channel.js';
import type { Environment } from '../../model/environment.js';
import type { Feeder } from '../worker/feeder.js';
import type { Clock, Logger } from './host.js';
import type { Lease } from './outbox.js';
import type { ReceivedRecord, WireRecord } from './record.js';

/** A channel as a driver makes it. */
export interface Channel extends ChannelDeclaration {
  /** Channels of one kind whose `connection` is identical (`===`) share a transport. */
  readonly connection: unknown;
  /** Settings for creating the topic that only this kind of transport understands. */
  readonly topicSettings?: object;
  /** Its topic keeps only the last record of each key, so a copy that comes late would replace a newer value. */
  readonly isCompacted?: boolean;
  /** @internal Set on the channel of a stream topology's stage. */
  readonly feeder?: Feeder;
  /** Does no I/O. Throws a ConfigurationError for a missing or malformed setting. */
  createTransport(context: TransportContext): Transport;
}

export interface TransportContext {
  readonly service: string;
  readonly env: Environment;
  readonly clock: Clock;
  readonly log: Logger;
}

export interface TopicSpec {
  readonly name: string;
  /** For a retry topic: used only if the topic named in `of` does not exist either; else it gets as many as that. */
  readonly partitions: number;
  readonly role: 'messages' | 'retry' | 'dead-letters';
  /** Another system creates and configures it. */
  readonly isForeign?: boolean;
  /** This service has no handler for it, so a broker need keep no queue for it. */
  readonly isWriteOnly?: boolean;
  /** The topic that a retry or dead-letter topic serves. */
  readonly of?: string;
  /** A retry topic's wait. Its records must be kept for longer than this. */
  readonly delayMs?: number;
  /** The `topicSettings` of the channel. */
  readonly settings?: object;
}

export interface SendersLease extends Lease {
  /** Whose outbox it is, if not the service's own: that of a tenant's database. */
  readonly owner?: string;
  /** Asks the store. */
  holds(): Promise<boolean>;
}

/** A record that the transport will never take, such as one that is too large. */
export interface Refusal {
  readonly index: number;
  readonly reason: string;
}

/**
 * Partitioned logs, read by groups. It delivers at least once; the runtime adds the inbox, the order across retries and
 * the fence. Methods reject with an UnavailableError when waiting may help, and a ConfigurationError when it cannot.
 */
export interface Transport {
  /** One bounded try to reach the server and sign in. The error is one line that names the setting to look at. */
  check(): Promise<void>;
  /** Which of these topics do not exist. */
  missingTopics(names: readonly string[]): Promise<string[]>;
  /** For those of these topics that exist. */
  partitionCounts(names: readonly string[]): Promise<ReadonlyMap<string, number>>;
  /** Creates the topics that are missing and leaves the others alone. Safe when many workers do so at once. */
  createTopics(topics: readonly TopicSpec[]): Promise<void>;
  /**
   * Resolves once every record that is not refused is durable. A key picks its partition by Java's murmur2. After a
   * rejection any of the records may have been written, but never one without the earlier ones of its partition.
   * The caller has at most one send in flight for each topic.
   */
  send(topic: string, records: readonly WireRecord[]): Promise<readonly Refusal[]>;
  /**
   * As `send`, but nothing that was sent under an earlier lease on the shard can follow these records in their
   * partitions. Each shard may have one in flight. A transport whose channels can be compacted has it.
   */
  sendFenced?(topic: string, records: readonly WireRecord[], lease: SendersLease): Promise<readonly Refusal[]>;
  /** Joins the group, and from then on recovers from every failure by itself. */
  subscribe(request: SubscribeRequest): Subscription;
  close(): Promise<void>;
}

export interface SubscribeRequest {
  readonly group: string;
  /** Partitions with equal numbers go to the same member. */
  readonly topics: readonly string[];
  /** Called for each partition that this member gains. A partition that it keeps through a rebalance is not reopened. */
  assigned(feed: PartitionFeed): PartitionReader;
}

export interface Subscription {
  /** Undefined while this member is in its group and in touch with the server; else the reason, in one line. */
  problem(): string | undefined;
  /** Revokes every partition, writes the last acknowledgements and leaves the group. Bounded, and never rejects. */
  stop(): Promise<void>;
}

/** One assigned partition. It delivers nothing until `read` is called, and ignores calls once it is revoked. */
export interface PartitionFeed {
  readonly topic: string;
  readonly partition: number;
  /**
   * Starts delivery, or restarts it, unpaused, at `offset`; nothing fetched before this call is delivered after it.
   * Without an offset it starts at what the group has acknowledged, else at the oldest record.
   */
  read(offset?: number): void;
  /** No batch is delivered between `pause` and `resume`, and none is skipped. Other partitions go on. */
  pause(): void;
  resume(): void;
  /** Tells the server, soon and repeatedly if need be, that the group is done with everything below `offset`. */
  acknowledge(offset: number): void;
  /** Asks the server whether everything that can be read now has been delivered. */
  isAtEnd(): Promise<boolean>;
  /** Asks the server how many offsets are left to deliver. Some of them may hold no record. */
  unread(): Promise<number>;
}

/** The methods return at once and do not throw. */
export interface PartitionReader {
  /**
   * `next` is the offset at which reading goes on. It can be well past the last record, and `records` can be empty,
   * where the log holds only transaction markers, aborted records or gaps.
   */
  accept(records: readonly ReceivedRecord[], next: number): void;
  /** The log no longer holds the offsets from `from` up to `to`. Delivery goes on at `to`. */
  missed(from: number, to: number): void;
  /** The log ends at `end`, before the offset to read: it was made anew or cut. Delivery stops until the next `read`. */
  beyondEnd(offset: number, end: number): void;
  /** The partition has gone to another member, or the subscription has stopped. */
  revoked(): void;
}
