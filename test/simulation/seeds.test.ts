import { afterAll, describe, expect, it } from 'vitest';
import { check } from './checker.js';
import { CALL_FAULTS, INCIDENTS, planFor, STEPS } from './plan.js';
import { simulate } from './schedule.js';
import { chosenSeeds, replayCommand } from './seeds.js';

const SEEDS_A_TEST = 250;
const TIMEOUT_MS = 300_000;
const { first, last } = chosenSeeds();

// If tuning the engine puts one of these out of the schedules' reach, they must be changed to reach it again.
const TO_MEET = [
  ...STEPS.flatMap((step) => [`crash before: ${step}`, `crash after: ${step}`]),
  ...['commit', 'commit with SQL', 'send'].flatMap((step) => CALL_FAULTS.map((fault) => `${fault}: ${step}`)),
  ...INCIDENTS,
  'dropped while alive',
  'lock conflict',
  'lost retry record',
  'partial send',
  'parked behind a hold',
  'parked with no hold',
  'replayed a letter that holds its key',
  'discarded a letter that holds its key',
  'HANDLER_CRASHED',
  'HANDLER_TIMEOUT',
  'lookahead',
];
const SEEDS_TO_MEET_ALL = 750;
const met = new Set<string>();
let proven = 0;

async function prove(seed: number): Promise<void> {
  const plan = planFor(seed);
  const history = await simulate(seed, plan, { traces: first === last });
  if (first === last) console.log([JSON.stringify(plan), ...history.trace].join('\n'));
  const broken = check(plan, history);
  if (broken.length > 0)
    throw new Error(`Seed ${seed} breaks a promise:\n  ${broken.join('\n  ')}\nReplay it with: ${replayCommand(seed)}`);
  for (const kind of history.met) met.add(kind);
  proven++;
}

describe('the runtime under simulated faults', () => {
  afterAll(() => {
    if (proven >= SEEDS_TO_MEET_ALL) expect(TO_MEET.filter((kind) => !met.has(kind))).toEqual([]);
  });

  for (let from = first; from <= last; from += SEEDS_A_TEST) {
    const to = Math.min(last, from + SEEDS_A_TEST - 1);
    it(`keeps its promises for seeds ${from} to ${to}`, { timeout: TIMEOUT_MS }, async () => {
      for (let seed = from; seed <= to; seed++) await prove(seed);
    });
  }
});
