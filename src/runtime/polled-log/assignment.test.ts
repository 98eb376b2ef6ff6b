import { expect, it } from 'vitest';
import { shareOf } from './assignment.js';
import { type GroupView, partitionKey } from './server.js';

function view(members: Record<string, string[]>, counts: Record<string, number>, owners = {}): GroupView {
  return {
    members: Object.entries(members).map(([id, topics]) => ({ id, topics })),
    partitionCounts: new Map(Object.entries(counts)),
    owners,
    version: 0,
  };
}

function plan(group: GroupView): Record<string, string> {
  const entries = group.members.flatMap(({ id }) =>
    shareOf(group, id).flatMap((bundle) => bundle.map((partition) => [partitionKey(partition), id])),
  );
  const owners = Object.fromEntries(entries);
  expect(Object.keys(owners)).toHaveLength(entries.length);
  return owners;
}

it('stays even, and moves only what it must, as members join and leave', () => {
  let owners: Record<string, string> = {};
  for (const ids of ['a', 'ab', 'abc', 'abcd', 'abcde', 'bcde', 'bde', 'd']) {
    const next = plan(view(Object.fromEntries([...ids].map((id) => [id, ['t']])), { t: 13 }, owners));
    const count = (of: Record<string, string>, id: string): number => Object.values(of).filter((o) => o === id).length;
    const loads = [...ids].map((id) => count(next, id));
    expect(Object.keys(next)).toHaveLength(13);
    expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(1);
    for (const id of ids) {
      const kept = Object.keys(next).filter((key) => next[key] === id && owners[key] === id);
      expect(kept).toHaveLength(Math.min(count(owners, id), count(next, id)));
    }
    owners = next;
  }
});

it.each([
  {
    rule: 'keeps equal numbers together when topics differ in size',
    group: view({ b: ['x', 'y'], a: ['y', 'x'] }, { x: 3, y: 2 }),
    owners: { 'x/0': 'a', 'y/0': 'a', 'x/1': 'b', 'y/1': 'b', 'x/2': 'a' },
  },
  {
    rule: 'prefers the member that reads more of the topics',
    group: view({ a: ['x'], b: ['x', 'y'] }, { x: 1, y: 1 }, { 'x/0': 'a' }),
    owners: { 'x/0': 'b', 'y/0': 'b' },
  },
  {
    rule: 'serves members with no topic in common',
    group: view({ a: ['x'], b: ['y'] }, { x: 1, y: 1 }),
    owners: { 'x/0': 'a', 'y/0': 'b' },
  },
  { rule: 'passes over a missing topic', group: view({ a: ['x', 'y'] }, { y: 1 }), owners: { 'y/0': 'a' } },
])('$rule', ({ group, owners }) => {
  expect(plan(group)).toEqual(owners);
});
