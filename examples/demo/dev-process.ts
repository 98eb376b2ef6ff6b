import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { DeadLetterSummary } from 'millrace';

export const MILLRACE = fileURLToPath(new URL('../../bin/millrace.js', import.meta.url));
export const LEDGER = fileURLToPath(new URL('../ledger/app.ts', import.meta.url));

/** The fields of the worker's log that the demo reads. */
export interface LogLine {
  readonly level: string;
  readonly msg: string;
  readonly messageId?: string;
  readonly attempt?: number;
  readonly retryInMs?: number;
}

/** The `dev.json` that `millrace dev` keeps in its data folder while it runs. */
export interface DevSettings {
  readonly env: Readonly<Record<string, string>>;
  readonly kafka: boolean;
}

export interface DevProcess {
  /** Resolves once the ledger's worker runs. */
  readonly started: Promise<DevSettings>;
  /** Resolves with the exit code. */
  readonly ended: Promise<number>;
  stop(): Promise<number>;
}

/** Runs `millrace dev` on the ledger. Its notes go to the terminal, and its log to `onLog`. */
export function startDev(dataDir: string, flags: readonly string[], onLog: (line: LogLine) => void): DevProcess {
  const child = fork(MILLRACE, ['dev', LEDGER, '--verbose', '--data-dir', dataDir, ...flags], {
    env: { ...process.env, LOG_FORMAT: 'json' },
    execArgv: [],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    // Out of reach of Ctrl-C, so that the demo can disconnect before the services go. It stops by itself if we die.
    detached: true,
  });
  // SIGTERM itself ends it only in its first moments, before it has started anything.
  const ended = once(child, 'exit').then(([code, signal]): number => code ?? (signal === 'SIGTERM' ? 0 : 1));
  const working = new Promise<void>((resolve) => {
    createInterface({ input: child.stdout as Readable }).on('line', (text) => {
      if (!text.startsWith('{')) return console.log(text);
      const line: LogLine = JSON.parse(text);
      if (line.msg === 'Worker started') resolve();
      onLog(line);
    });
  });
  return {
    started: working.then(async () => JSON.parse(await readFile(join(dataDir, 'dev.json'), 'utf8'))),
    ended,
    stop() {
      child.kill('SIGTERM');
      return ended;
    },
  };
}

export async function listDeadLetters(dataDir: string, signal: AbortSignal): Promise<DeadLetterSummary[]> {
  const args = [MILLRACE, 'dead-letters', 'list', LEDGER, '--json', '--data-dir', dataDir];
  const { stdout } = await promisify(execFile)(process.execPath, args, { signal, maxBuffer: Infinity });
  return JSON.parse(stdout);
}
