const DEFAULT_SEEDS = '1-750';

/** The seeds that `SIMULATION_SEEDS` names: one, such as `17`, or a range, such as `1-50000`. */
export function chosenSeeds(text = process.env.SIMULATION_SEEDS || DEFAULT_SEEDS): { first: number; last: number } {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  if (Number(first) <= Number(last)) return { first: Number(first), last: Number(last) };
  throw new Error(`SIMULATION_SEEDS is "${text}". Give one seed, such as 17, or a range, such as 1-50000.`);
}

export function replayCommand(seed: number): string {
  return `SIMULATION_SEEDS=${seed} npx vitest run test/simulation/seeds.test.ts`;
}
