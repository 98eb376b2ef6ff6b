import { expect, it } from 'vitest';
import { isRunning } from '../../src/stack/process-identity.js';
import { processesUnder } from '../support/processes.js';
import { ROOT } from '../support/root.js';
import { eventually, tempDir } from '../support/services.js';
import { expectTimeline, launchDemo } from './demo.js';
import { launchNode, NO_JAVA } from './launch.js';

it('the demo runs without Java, twice on the same data, and leaves no process', { timeout: 120_000 }, async () => {
  const dataDir = tempDir();
  const first = launchDemo(dataDir, NO_JAVA);
  await expectTimeline(first, 1);
  expect(first.output()).toContain('Java was not found');
  const show = /node (.* show .*)/.exec(first.output())?.[1] as string;
  expect((await launchNode(show.split(' '), { cwd: ROOT }).ended).stdout).toContain('"memo": "bad cheque"');
  expect((await first.interrupt()).code).toBe(0);

  const second = launchDemo(dataDir, NO_JAVA);
  await expectTimeline(second, 2);
  const processes = processesUnder(second.pid);
  process.kill(second.pid, 'SIGKILL');
  await eventually(() => expect(processes.filter(isRunning)).toEqual([]));
});

it('the demo leaves no process after Ctrl-C during its start', async () => {
  const demo = launchDemo(tempDir(), NO_JAVA);
  await demo.printed('Starting Postgres');
  expect((await demo.interrupt()).code).toBe(0);
});
