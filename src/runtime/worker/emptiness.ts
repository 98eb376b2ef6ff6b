import type { Store } from '../ports/store.js';
import type { Subscription } from '../ports/transport.js';
import type { Holdings } from './holdings.js';

/** Whether nothing is on its way to this worker, in its hands or waiting for a retry. */
export async function isEmpty(store: Store, holdings: Holdings, subscription: Subscription): Promise<boolean> {
  const { activity, channel } = holdings;
  const intakes = [...holdings.intakes];
  const isQuiet = (): boolean =>
    activity === holdings.activity &&
    subscription.problem() === undefined &&
    holdings.intakes.size === intakes.length &&
    intakes.every(({ isIdle }) => isIdle) &&
    holdings.workers.every(({ lanes }) => lanes.size === 0);
  const inputs = channel.declaration.feeder?.channels ?? [channel.name];
  // In the order in which a message travels, so that none slips between two looks.
  return (
    isQuiet() &&
    !(await store.outbox.destinations()).some((name) => inputs.includes(name)) &&
    (await Promise.all(intakes.map(({ feed }) => feed.isAtEnd()))).every(Boolean) &&
    (await holdings.pendingHandlers()).length === 0 &&
    isQuiet()
  );
}
