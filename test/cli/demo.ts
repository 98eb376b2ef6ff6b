import { expect } from 'vitest';
import { ROOT } from '../support/root.js';
import { type Launched, launchNode } from './launch.js';

/** What `npm run demo` runs. */
export function launchDemo(dataDir: string, env: Record<string, string>): Launched {
  return launchNode(['--import', 'tsx', 'examples/demo/main.ts', '--data-dir', dataDir], { cwd: ROOT, env });
}

/** Checks the timeline of the demo's run number `run` on one database. */
export async function expectTimeline(demo: Launched, run: number): Promise<void> {
  await demo.printed('Press Ctrl-C');
  const storyOf = (account: string): string[] =>
    [...demo.output().matchAll(new RegExp(`#\\d+ +${account} +\\S+ (.+?)  +(.+)`, 'g'))]
      .map(([, memo, what]) => `${memo}: ${what}`)
      // When an entry is parked depends on how the records were fetched.
      .filter((line) => !line.includes('parked'));
  const retry = (memo: string, attempt: number): string =>
    `${memo}: attempt ${attempt} failed and was undone; retry in 1 s`;
  const before = run - 1;
  expect(storyOf('alice')).toEqual([
    `salary: posted, balance ${60 * before + 100}`,
    `rent: posted, balance ${60 * run}`,
  ]);
  expect(storyOf('bob')).toEqual([
    retry('refund', 1),
    retry('refund', 2),
    `refund: posted, balance ${70 * before + 80}`,
    `groceries: posted, balance ${70 * before + 50}`,
    `interest: posted, balance ${70 * run}`,
  ]);
  expect(storyOf('carol')).toEqual([
    `gift: posted, balance ${45 * before + 50}`,
    ...[1, 2, 3].map((attempt) => retry('bad cheque', attempt)),
    'bad cheque: attempt 4 failed; it is now a dead letter',
    `coffee: posted, balance ${45 * run}`,
  ]);
  expect(demo.output()).toMatch(/groceries +parked/);
}
