import type { ReceivedRecord } from '../ports/record.js';

export interface PartitionId {
  readonly topic: string;
  readonly partition: number;
}

export interface Position extends PartitionId {
  readonly offset: number;
}

export interface Member {
  readonly id: string;
  readonly topics: readonly string[];
}

/** The id of the member that holds each partition, by `partitionKey`. */
export type Owners = Readonly<Record<string, string>>;

export interface GroupView {
  /** Those that are alive, with the caller. */
  readonly members: readonly Member[];
  /** For each of the members' topics that exists. */
  readonly partitionCounts: ReadonlyMap<string, number>;
  /** It may still name members that are gone. */
  readonly owners: Owners;
  readonly version: number;
}

export interface FetchRequest extends PartitionId {
  /** Undefined: what the group has acknowledged, else the oldest record. */
  readonly offset: number | undefined;
}

/** A limit on bytes is passed by at most one stored batch, so that a large record is still delivered. */
export interface FetchLimits {
  readonly partitionRecords: number;
  readonly partitionBytes: number;
  readonly totalBytes: number;
}

export interface Fetched {
  /** The offset that was asked for, or that stood in for it. */
  readonly from: number;
  /** The log holds the offsets from `start` up to, but not including, `end`. */
  readonly start: number;
  readonly end: number;
  readonly records: readonly ReceivedRecord[];
}

/** What one member of a group needs from a log that has no group protocol of its own. Each call is atomic. */
export interface LogServer {
  readonly memberId: string;
  /** Joins or stays in the group, and stores the acknowledgements for partitions that this member owns. */
  heartbeat(acknowledged: readonly Position[]): Promise<GroupView>;
  /** False if the owners have changed since `version`. */
  replaceOwners(version: number, owners: Owners): Promise<boolean>;
  /** One answer for each request; undefined where the partition does not exist. Earlier requests get bytes first. */
  fetch(requests: readonly FetchRequest[], limits: FetchLimits): Promise<readonly (Fetched | undefined)[]>;
  leave(acknowledged: readonly Position[]): Promise<void>;
}

export function partitionKey({ topic, partition }: PartitionId): string {
  return `${topic}/${partition}`;
}
