import { setTimeout as sleep } from 'node:timers/promises';
import { type Fault, required } from './fault.js';

/** Workers keep the schemas that they know, so the outage is felt only because records of a new version arrive in it. */
export const takeRegistryAway: Fault = async (ledger, random) => {
  const { kill, restart } = ledger.servers.registry;
  const publisher = await ledger.addPublisher({ newSchema: true });
  const known = new Map(ledger.workers.map((worker) => [worker, worker.log().length]));
  await required(kill, 'a registry of its own')();
  try {
    publisher.process.send('go');
    await ledger.until('a worker misses the registry', () =>
      ledger.workers.some((worker) => /schema registry/i.test(worker.log().slice(known.get(worker)))),
    );
    ledger.count('registry outages felt');
    // Longer than all of a message's retries together.
    await sleep(random.between(4_000, 6_000));
  } finally {
    await restart?.();
  }
  if (!publisher.isDismissed) await publisher.end('SIGTERM');
};
