import { checkPosted, quantile, Span } from '../results.js';
import { decode, ENTRY, type Entry } from '../schemas.js';
import { type Lab, Trial } from '../trial.js';
import { entries } from '../workload.js';
import type { Figures } from './consuming.js';

const WARM_UP_SECONDS = 8;
const MEASURED_SECONDS = 12;

function publisherOf(kind: string): string {
  return kind === 'baseline' ? 'baseline-publisher' : 'millrace-publisher';
}

/** From the moment an entry is due to be published until Kafka has its result: two outboxes, two relays and a handler. */
export function latency(lab: Lab, kind: string, perSecond: number): Promise<Figures> {
  const workload = entries(Math.round(perSecond * (WARM_UP_SECONDS + MEASURED_SECONDS)));
  const probe = entries(1, { prefix: 'probe' });
  return Trial.run(lab, async (trial) => {
    await trial.write(probe);
    trial.startLedger(kind);
    await trial.until(1, () => trial.sizeOf('posted'));
    await trial.start(publisherOf(kind), { COUNT: workload.count, PER_SECOND: perSecond }).answer;
    await trial.until(workload.count + 1, () => trial.sizeOf('posted'));
    await trial.stopPrograms();

    const samples: { dueAt: number; ms: number }[] = [];
    await checkPosted(trial, [probe, workload], ({ memo }, { appendedAt }) => {
      const dueAt = Number.parseFloat(memo);
      if (dueAt) samples.push({ dueAt, ms: appendedAt - dueAt });
    });
    const warm = samples.sort((a, b) => a.dueAt - b.dueAt).slice(perSecond * WARM_UP_SECONDS);
    const times = warm.map(({ ms }) => ms);
    return { medianMs: quantile(times, 0.5), p99Ms: quantile(times, 0.99) };
  });
}

/** Many callers publish one event at a time, as fast as they can, until Kafka has them all. */
export function publishing(lab: Lab, kind: string, count: number): Promise<Figures> {
  return Trial.run(lab, async (trial) => {
    const { startedAt } = (await trial.start(publisherOf(kind), { COUNT: count }).answer) as { startedAt: number };
    await trial.until(count, () => trial.sizeOf('entries'), 20);
    const span = new Span();
    const timing = { handledAt: startedAt, appendedAt: Date.now() };
    await trial.stopPrograms();
    const distinct = new Set<string>();
    await trial.read('entries', ({ value }) => {
      const { account, seq } = decode<Entry>(ENTRY, value);
      distinct.add(`${account} ${seq}`);
      span.add(timing);
    });
    if (distinct.size !== count) throw new Error(`Kafka has ${distinct.size} of ${count} entries.`);
    return { perSecond: span.perSecond };
  });
}
