import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { identify, type ProcessIdentity } from '../../src/stack/process-identity.js';

export { isListening } from './listening.js';

/** Every process that `pid` has started, directly or not, and all others in their process groups. */
export function processesUnder(pid: number): ProcessIdentity[] {
  const table = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,pgid='], { encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number) as [number, number, number]);
  const found = new Set([pid]);
  for (const known of found) {
    for (const [id, parent, group] of table) if (parent === known || group === known) found.add(id);
  }
  found.delete(pid);
  return [...found].map(identify);
}

export interface Script {
  /** Also the id of its process group, as for a command typed in a terminal. */
  readonly pid: number;
  nextLine(): Promise<string>;
  readonly exited: Promise<unknown>;
}

/** Runs module source, which may import TypeScript files, in a process that ends with the current test. */
export function startScript(source: string): Script {
  const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '--eval', source], {
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  if (child.pid === undefined) throw new Error(`Could not start ${process.execPath}.`);
  return {
    pid: child.pid,
    exited: once(child, 'exit'),
    async nextLine() {
      const { done, value } = await lines.next();
      if (done) throw new Error('The script ended without printing another line.');
      return value;
    },
  };
}
