import type { Ledger } from '../rig/ledger.js';
import { type Fault, required } from './fault.js';

interface Partition {
  readonly topic: string;
  readonly partition: number;
  readonly leader: number;
  readonly inSync: number;
}

const BROKERS = [0, 1, 2];
const CUTS = 4;

async function partitionsOf(ledger: Ledger): Promise<Partition[]> {
  const { topics } = await ledger.admin((admin) => admin.fetchTopicMetadata({ topics: Object.values(ledger.topics) }));
  return topics.flatMap(({ name, partitions }) =>
    partitions.map(({ partitionId, leader, isr }) => ({
      topic: name,
      partition: partitionId,
      leader,
      inSync: isr.length,
    })),
  );
}

function seePartitions(ledger: Ledger, what: string, holds: (partition: Partition) => boolean): Promise<Partition[]> {
  return ledger.until(what, async () => {
    const partitions = await partitionsOf(ledger);
    return partitions.every(holds) && partitions;
  });
}

function seeWhole(ledger: Ledger): Promise<Partition[]> {
  return seePartitions(ledger, 'all replicas are in sync', ({ inSync }) => inSync === BROKERS.length);
}

function reassign(
  ledger: Ledger,
  partitions: readonly Partition[],
  replicasOf: (partition: Partition) => number[],
): Promise<unknown> {
  const topics = Object.values(ledger.topics).map((topic) => ({
    topic,
    partitionAssignment: partitions
      .filter((each) => each.topic === topic)
      .map((each) => ({ partition: each.partition, replicas: replicasOf(each) })),
  }));
  return ledger.until('a reassignment is accepted', () =>
    ledger.admin((admin) => admin.alterPartitionReassignments({ topics })).then(() => true),
  );
}

export const killBroker: Fault = async (ledger, random) => {
  const { killBroker: kill, startBroker } = ledger.servers.kafka;
  const before = await seeWhole(ledger);
  const victim = random.pick(before).leader;
  await required(kill, 'brokers of its own')(victim);
  try {
    await seePartitions(ledger, `broker ${victim} leads nothing`, ({ leader }) => leader >= 0 && leader !== victim);
    ledger.count('brokers killed');
    ledger.count('leaders lost', before.filter(({ leader }) => leader === victim).length);
    await ledger.seeProgress();
  } finally {
    await startBroker?.(victim);
  }
  await seeWhole(ledger);
};

/** Takes every partition away from its leader, then gives it its third replica back. */
export const moveLeaders: Fault = async (ledger, random) => {
  const before = await seeWhole(ledger);
  const leaders = new Map(before.map(({ topic, partition, leader }) => [`${topic} ${partition}`, leader]));
  const others = ({ leader }: Partition): number[] => random.shuffled(BROKERS.filter((id) => id !== leader));
  await reassign(ledger, before, others);
  await seePartitions(
    ledger,
    'every leader has moved',
    ({ topic, partition, leader }) => leader >= 0 && leader !== leaders.get(`${topic} ${partition}`),
  );
  ledger.count('leaders moved', before.length);
  await reassign(ledger, before, (partition) => [...others(partition), partition.leader]);
  await seeWhole(ledger);
};

/** The sender cannot tell that its records were written, and sends them again. */
export const cutAfterProduce: Fault = async (ledger, random) => {
  const proxy = required(ledger.proxies, 'the proxies').kafka;
  const { entries, posted, retries } = ledger.topics;
  const left = new Map([entries, posted, retries].map((topic) => [topic, CUTS]));
  const chance = 0.1 + 0.4 * random.fraction();
  proxy.cutsAfter = (topic) => {
    if (random.fraction() >= chance) return false;
    left.set(topic, (left.get(topic) ?? 0) - 1);
    ledger.count('cuts after Produce');
    return true;
  };
  await ledger.until('writes to each topic were cut', () => [...left.values()].every((cuts) => cuts <= 0));
  proxy.cutsAfter = undefined;
};
