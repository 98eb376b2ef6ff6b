import { describe, it } from 'vitest';
import { check } from './checker.js';
import { planFor } from './plan.js';
import { simulate } from './schedule.js';
import { chosenSeeds, replayCommand } from './seeds.js';

const SEEDS_A_TEST = 250;
const TIMEOUT_MS = 300_000;
const { first, last } = chosenSeeds();

async function prove(seed: number): Promise<void> {
  const plan = planFor(seed);
  const history = await simulate(seed, plan, { traces: first === last });
  if (first === last) console.log([JSON.stringify(plan), ...history.trace].join('\n'));
  const broken = check(plan, history);
  if (broken.length === 0) return;
  throw new Error(`Seed ${seed} breaks a promise:\n  ${broken.join('\n  ')}\nReplay it with: ${replayCommand(seed)}`);
}

describe('the runtime under simulated faults', () => {
  for (let from = first; from <= last; from += SEEDS_A_TEST) {
    const to = Math.min(last, from + SEEDS_A_TEST - 1);
    it(`keeps its promises for seeds ${from} to ${to}`, { timeout: TIMEOUT_MS }, async () => {
      for (let seed = from; seed <= to; seed++) await prove(seed);
    });
  }
});
