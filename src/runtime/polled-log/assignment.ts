import { type GroupView, type Member, type PartitionId, partitionKey } from './server.js';

/** Partitions with the same number, which move between members together. */
interface Bundle {
  readonly partitions: PartitionId[];
  readonly candidates: string[];
  owner: string | undefined;
}

/**
 * The bundles of partitions that a member should hold. Every member works out the same plan from the same view: an
 * even one, which moves as little as it can.
 */
export function shareOf(view: GroupView, memberId: string): PartitionId[][] {
  const bundles = bundlesOf(view);
  const loads = new Map<string | undefined, number>();
  const load = (id: string | undefined): number => loads.get(id) ?? 0;
  const lightest = ({ candidates }: Bundle): string => candidates.reduce((a, b) => (load(b) < load(a) ? b : a));
  const giveAway = (bundle: Bundle): void => {
    const to = lightest(bundle);
    loads.set(bundle.owner, load(bundle.owner) - 1).set(to, load(to) + 1);
    bundle.owner = to;
  };
  for (const { owner } of bundles) loads.set(owner, load(owner) + 1);
  for (const bundle of bundles) if (bundle.owner === undefined) giveAway(bundle);
  for (;;) {
    const movable = bundles.filter((bundle) => load(bundle.owner) > load(lightest(bundle)) + 1);
    if (movable.length === 0) break;
    giveAway(movable.reduce((a, b) => (load(b.owner) >= load(a.owner) ? b : a)));
  }
  return bundles.filter(({ owner }) => owner === memberId).map(({ partitions }) => partitions);
}

function bundlesOf({ members, partitionCounts, owners }: GroupView): Bundle[] {
  const sorted = members.toSorted((a, b) => (a.id < b.id ? -1 : 1));
  const allTopics = [...new Set(sorted.flatMap(({ topics }) => topics))].sort();
  const bundles: Bundle[] = [];
  for (let partition = 0; ; partition++) {
    let left = allTopics.filter((topic) => partition < (partitionCounts.get(topic) ?? 0));
    if (left.length === 0) return bundles;
    // Members read different topics during a deploy. Keeping equal numbers together then comes before an even load.
    while (left.length > 0) {
      const topics = sorted.map((member) => readBy(member, left)).reduce((a, b) => (b.length > a.length ? b : a));
      const partitions = topics.map((topic) => ({ topic, partition }));
      const candidates = sorted.filter((member) => readBy(member, topics).length === topics.length).map(({ id }) => id);
      const owner = partitions.map((id) => owners[partitionKey(id)]).find((id) => id && candidates.includes(id));
      bundles.push({ partitions, candidates, owner });
      left = left.filter((topic) => !topics.includes(topic));
    }
  }
}

function readBy(member: Member, topics: readonly string[]): string[] {
  return topics.filter((topic) => member.topics.includes(topic));
}
