import { describe, expect, it } from 'vitest';
import { check } from './checker.js';
import { type Plan, planFor } from './plan.js';
import { simulate } from './schedule.js';

/** The seed's workload with no faults, and one accepted entry that ends the process of the first handler. */
function poisoned(seed: number): { plan: Plan; culprit: string } {
  const plan = planFor(seed);
  const handler = plan.handlers[0]?.id;
  const accepted = plan.submissions.flatMap(({ entries, rollsBack }) => (rollsBack ? [] : entries));
  const poison = accepted[seed % accepted.length];
  const conduct = Object.entries(plan.conduct).map(([id, entries]) => {
    const marked = Object.entries(entries).map(([entry, each]) => [
      entry,
      { ...each, crashes: id === handler && entry === poison },
    ]);
    return [id, Object.fromEntries(marked)];
  });
  return {
    plan: { ...plan, conduct: Object.fromEntries(conduct), callFaults: [], incidents: [] },
    culprit: `${handler}/${poison}`,
  };
}

/** A slow SQL handler fills the worker beside a quick one, while commits that were given up still land. */
function congested(seed: number): Plan {
  const plan = planFor(seed);
  const entries = plan.submissions.flatMap((submission) => submission.entries);
  const calm = { failures: 0, isFlaky: false, failsBy: 'throwing', contends: false, crashes: false } as const;
  const conduct = (slowMs: number) =>
    Object.fromEntries(entries.map((entry, at) => [entry, { ...calm, takesMs: at % 3 === 0 ? slowMs : 0 }]));
  const options = { ordered: true, holds: false, rerunnable: false, concurrency: undefined, delaysMs: [] };
  return {
    ...plan,
    processes: 1,
    partitions: 1,
    isHeavy: true,
    handlers: [
      { ...options, id: 'sql' },
      { ...options, id: 'plain' },
    ],
    conduct: { sql: conduct(1_200 + 40 * seed), plain: conduct(0) },
    fetchRecords: 1 + (seed % 3),
    callFaults: ['late request'],
    targets: ['commit with SQL'],
    callFaultCount: 30,
    incidents: [],
  };
}

describe('a schedule', () => {
  it('has the same history whenever its seed is run, traced or not', async () => {
    const traces = new Set<string>();
    for (let seed = 1; seed <= 15; seed++) {
      const run = (isTraced: boolean) => simulate(seed, planFor(seed), { traces: isTraced });
      const [first, untraced, second] = [await run(true), await run(false), await run(true)];
      expect(second).toEqual(first);
      expect(untraced).toEqual({ ...first, trace: [] });
      traces.add(first.trace.join());
    }
    expect(traces.size).toBe(15);
  });

  it('makes a dead letter of a message that ends its process, and of no neighbour', async () => {
    for (let seed = 1; seed <= 25; seed++) {
      const { plan, culprit } = poisoned(seed);
      const history = await simulate(seed, plan);
      const blamed = history.letters.filter(({ code }) => code === 'HANDLER_CRASHED');
      expect(check(plan, history), `seed ${seed}`).toEqual([]);
      expect(
        blamed.map(({ handler, entry }) => `${handler}/${entry}`),
        `seed ${seed}`,
      ).toEqual([culprit]);
    }
  });

  it('parks the messages behind a slow one that a late commit has settled meanwhile', async () => {
    for (let seed = 1; seed <= 25; seed++) {
      const plan = congested(seed);
      expect(check(plan, await simulate(seed, plan)), `seed ${seed}`).toEqual([]);
    }
  });
});
