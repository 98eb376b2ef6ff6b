import { createInterface } from 'node:readline';
import { stripVTControlCharacters } from 'node:util';
import { type Command, spawnChild } from './child.js';

export interface RunResult {
  readonly ok: boolean;
  readonly stdout: string;
  /** Standard output and standard error together. */
  readonly output: string;
}

export interface RunOptions {
  readonly signal?: AbortSignal | undefined;
  readonly onLine?: (line: string) => void;
}

/** Runs a command to its end. Rejects only when aborted, and by then the command is gone. */
export async function run(command: Command, { signal, onLine }: RunOptions = {}): Promise<RunResult> {
  signal?.throwIfAborted();
  const child = spawnChild(command, 'pipe');
  const closed = new Promise((resolve) => child.process.once('close', resolve));
  let stdout = '';
  let output = '';
  for (const input of [child.process.stdout, child.process.stderr]) {
    if (!input) continue;
    createInterface({ input }).on('line', (raw) => {
      const line = stripVTControlCharacters(raw);
      if (input === child.process.stdout) stdout += `${line}\n`;
      output += `${line}\n`;
      onLine?.(line);
    });
  }
  const abort = (): void => void child.kill();
  signal?.addEventListener('abort', abort);
  const ending = await child.ended;
  await closed;
  signal?.removeEventListener('abort', abort);
  signal?.throwIfAborted();
  const ok = child.process.exitCode === 0;
  return { ok, stdout, output: ok || output ? output : ending };
}

export function lastLines(text: string, count = 12): string {
  return text.trimEnd().split('\n').slice(-count).join('\n');
}
