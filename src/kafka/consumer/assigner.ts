import { shareOf } from '../../runtime/polled-log/assignment.js';
import { partitionKey } from '../../runtime/polled-log/server.js';
import type { Assignment, GroupMember } from '../client/client.js';

/** Members agree on this name, so a change to the user data below needs a new one. */
export const ASSIGNER = 'millrace-copartitioned-1';

/** What a member holds as it joins, by `partitionKey`. */
export interface Claim {
  readonly generation: number;
  readonly held: readonly string[];
}

/** What the leader tells a member beside its partitions. */
export interface Terms {
  /** The partitions that nobody else has held in between, which it need not reopen. */
  readonly kept: readonly string[];
  /** The number of partitions of each topic that the plan was made for. */
  readonly counts: readonly (readonly [topic: string, count: number])[];
}

export function encodeClaim(claim: Claim): Buffer {
  return Buffer.from(JSON.stringify(claim));
}

export function decodeTerms(userData: Buffer): Terms {
  return { kept: [], counts: [], ...parse(userData) };
}

/** An even plan that moves little, keeps equal partition numbers together, and gives a member only its own topics. */
export function assign(
  members: readonly GroupMember[],
  partitionCounts: ReadonlyMap<string, number>,
): Map<string, Assignment> {
  const claims = members.map(({ id, userData }): Claim & { id: string } => ({
    generation: -1,
    held: [],
    ...parse(userData),
    id,
  }));
  // A member that missed a rebalance still claims what has since gone to another, so the later claim wins.
  claims.sort((a, b) => a.generation - b.generation);
  const owners = Object.fromEntries(claims.flatMap(({ id, held }) => held.map((key) => [key, id])));
  const view = { members, partitionCounts, owners, version: 0 };
  return new Map(
    members.map(({ id }) => {
      const partitions = shareOf(view, id).flat();
      const kept = partitions.map(partitionKey).filter((key) => owners[key] === id);
      const terms: Terms = { kept, counts: [...partitionCounts] };
      return [id, { partitions, userData: Buffer.from(JSON.stringify(terms)) }];
    }),
  );
}

function parse(userData: Buffer): object {
  return userData.length > 0 ? JSON.parse(userData.toString()) : {};
}
