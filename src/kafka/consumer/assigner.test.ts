import { describe, expect, it } from 'vitest';
import { partitionKey } from '../../runtime/polled-log/server.js';
import type { GroupMember } from '../client/client.js';
import { assign, decodeTerms, encodeClaim } from './assigner.js';

function member(id: string, generation: number, ...held: string[]): GroupMember {
  return { id, topics: ['t'], userData: encodeClaim({ generation, held }) };
}

function plan(...members: GroupMember[]): object {
  const shares = [...assign(members, new Map([['t', 2]]))].map(([id, { partitions, userData }]) => [
    id,
    { given: partitions.map(partitionKey), kept: decodeTerms(userData).kept },
  ]);
  return Object.fromEntries(shares);
}

describe('the assigner', () => {
  it('leaves partitions with their holders', () => {
    expect(plan(member('a', 3, 't/1'), member('b', 3, 't/0'), member('c', -1))).toEqual({
      a: { given: ['t/1'], kept: ['t/1'] },
      b: { given: ['t/0'], kept: ['t/0'] },
      c: { given: [], kept: [] },
    });
  });

  it('has a member reopen a partition that another has held in between', () => {
    expect(plan(member('a', 4, 't/0', 't/1'), member('b', 3, 't/1'))).toEqual({
      a: { given: ['t/0'], kept: ['t/0'] },
      b: { given: ['t/1'], kept: [] },
    });
  });
});
