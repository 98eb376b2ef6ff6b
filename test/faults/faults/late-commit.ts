import type { Child } from '../rig/child.js';
import type { Ledger } from '../rig/ledger.js';
import type { Draft } from '../rig/publisher.js';
import { required } from './fault.js';
import { freeze, thaw } from './processes.js';

const ENTRY: Draft = { account: 'late', amount: 5, failures: 1, memo: 'the commit that comes late' };

/**
 * A worker freezes while its commit of a failed attempt is on the wire. Its successor handles the entry, the inbox
 * forgets it, and only then does the commit arrive. Until the inbox forgets, it refuses such a commit too; so this is
 * the case in which the fence stands alone. It needs the `state` handler, whose whole commit is one write.
 */
export async function commitLate(ledger: Ledger): Promise<void> {
  const { schema } = ledger;
  const proxy = required(ledger.proxies, 'the proxies').postgres;
  const [worker, publisher]: [Child, Child] = await Promise.all([ledger.addWorker(), ledger.addPublisher()]);
  proxy.delays = ENTRY.memo;
  publisher.process.send(ENTRY);
  const commit = await ledger.until('the commit is on its way', () => proxy.delayed);
  // A relay that froze before deleting the row would send a copy, which only the inbox can stop.
  await ledger.until(
    'the outbox is empty',
    async () => (await ledger.query(`select from ${schema}.outbox`)).length < 1,
  );
  await Promise.all([freeze(ledger, worker), ledger.addWorker()]);
  await ledger.drain();
  // What pruning does once the retention has passed.
  const forgotten = await ledger.query(`delete from ${schema}.inbox using ${schema}.partitions p
    where p.id = partition_id and record_offset < next_offset returning 1`);
  ledger.count('marks expired', forgotten.length);
  ledger.count((await commit.deliver()) ? 'late commits taken' : 'late commits refused');
  await thaw(ledger, worker);
}
