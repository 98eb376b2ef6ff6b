import type { Engine } from '../engine.js';
import { Changes, FencedError } from '../ports/changes.js';
import type { Store } from '../ports/store.js';
import type { Holdings } from './holdings.js';
import type { Intake } from './intake.js';
import { OwnedPartition } from './owned-partition.js';

const PRUNE_ROWS = 10_000;
const ABANDONED_MS = 5 * 60_000;

/** Stores the positions that no commit of a handler has carried along. */
export async function storePositions(store: Store, partitions: readonly OwnedPartition[]): Promise<void> {
  const ahead = partitions.filter((partition) => !partition.revoked && partition.isAhead);
  if (ahead.length === 0) return;
  const changes = new Changes();
  const fences = new Map(ahead.map((partition) => [partition, partition.fence()]));
  changes.fences.push(...fences.values());
  try {
    await store.commit(changes);
  } catch (error) {
    if (!(error instanceof FencedError)) throw error;
    for (const partition of ahead) if (partition.isAmong(error.lost)) partition.lose();
    return storePositions(
      store,
      ahead.filter((partition) => !partition.isAmong(error.lost)),
    );
  }
  for (const [partition, fence] of fences) partition.committed(fence);
}

/** Finds claims that were taken away while their partition was quiet. */
export async function confirmClaims(store: Store, partitions: readonly OwnedPartition[]): Promise<void> {
  const lost = await store.partitions.touch(partitions.map(({ claim }) => claim));
  for (const partition of partitions) if (lost.includes(partition.claim.id)) partition.lose();
}

/** Returns whether there may be more to remove. */
export async function pruneInbox({ store, inboxRetentionMs }: Engine, intakes: readonly Intake[]): Promise<boolean> {
  let more = false;
  for (const intake of intakes) {
    const { partition } = intake;
    if (!partition) continue;
    const caughtUp = intake.isIdle && (await intake.feed.isAtEnd().catch(() => false)) && intake.isIdle;
    more =
      (await store.partitions.prune(partition.claim.id, inboxRetentionMs, caughtUp, PRUNE_ROWS)) === PRUNE_ROWS || more;
  }
  return more;
}

/** Claims partitions of topics that the app no longer reads, so that what waits there is still handled or seen. */
export async function adoptAbandoned({ store, wiring }: Engine, holdings: Holdings): Promise<void> {
  const read = [...wiring.channels.values()]
    .filter(({ handlers }) => handlers.length > 0)
    .map(({ declaration }) => ({ transport: declaration.kind, topic: declaration.topic }));
  for (const claim of await store.partitions.adopt(read, ABANDONED_MS)) {
    const partition: OwnedPartition = new OwnedPartition(claim, {
      committed: () => {},
      lost: () => holdings.close(partition),
    });
    holdings.open(partition);
  }
}
