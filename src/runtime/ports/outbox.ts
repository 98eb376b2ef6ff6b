import type { DeadLetterContent, OutboxBatch } from './changes.js';
import type { WireRecord } from './record.js';

/** Keys are spread over this many shards, whatever the number of partitions. Stored rows depend on it. */
export const OUTBOX_SHARDS = 8;

export interface Lease {
  readonly shard: number;
  readonly epoch: number;
}

export interface OutboxRow extends OutboxBatch {
  readonly id: number;
}

export interface OutboxPage {
  readonly destination: string;
  /** In the order in which they must be sent. */
  readonly rows: readonly OutboxRow[];
  /** False if these were all the rows that there were. */
  readonly mayBeCut: boolean;
  /** Lets the next read skip what is gone. Valid for the same leases, once all of `rows` are removed. */
  readonly bookmark: unknown;
}

/** A record that its transport refused. Replaying it puts it back in the outbox. */
export interface UnsentLetter extends DeadLetterContent {
  readonly rowId: number;
  readonly record: WireRecord;
}

export interface OutboxStore {
  /** Renews this relay's leases, and takes or gives up some so that live relays have even shares. */
  lease(relayId: string, leaseMs: number): Promise<{ leases: Lease[]; fairShare: number }>;
  resign(relayId: string): Promise<void>;
  /** The oldest rows under leases that still hold, about `maxBytes` at most for each destination. */
  read(
    leases: readonly Lease[],
    from: readonly { readonly destination: string; readonly bookmark: unknown }[],
    maxBytes: number,
  ): Promise<OutboxPage[]>;
  /** Removes the rows whose lease still holds, and stores the letters of those. Returns whether that was all of them. */
  remove(leases: readonly Lease[], rows: readonly OutboxRow[], unsent: readonly UnsentLetter[]): Promise<boolean>;
  /** Every destination that has rows, in any shard. */
  destinations(): Promise<string[]>;
}
