import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import type { Environment } from '../../src/model/environment.js';
import { type Child, spawnChild } from '../../src/stack/child.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs one of the repository's programs. It cannot outlive this process. */
export function startNode(args: readonly string[], env: Environment, onLine: (line: string) => void): Child {
  const child = spawnChild({ file: process.execPath, args, cwd: ROOT, env }, 'pipe');
  for (const input of [child.process.stdout, child.process.stderr])
    createInterface({ input: input as Readable }).on('line', onLine);
  return child;
}

/** Runs it to its end, and fails with what it printed unless that is a success. */
export async function runNode(args: readonly string[], env: Environment, signal?: AbortSignal): Promise<string> {
  signal?.throwIfAborted();
  const lines: string[] = [];
  const child = startNode(args, env, (line) => lines.push(line));
  signal?.addEventListener('abort', child.kill);
  const read = [child.process.stdout, child.process.stderr].map(
    (stream) => new Promise((resolve) => stream?.once('close', resolve)),
  );
  const ending = await child.ended;
  // Its watchdog waits for the end of this pipe.
  child.process.stdin?.destroy();
  await Promise.all(read);
  signal?.removeEventListener('abort', child.kill);
  if (ending !== 'exit code 0') throw new Error(`"node ${args.join(' ')}" ended with ${ending}:\n${lines.join('\n')}`);
  return lines.join('\n');
}
