import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { StackError } from './errors.js';
import { claim, claimants, tryLock } from './lock.js';
import type { StartOptions } from './options.js';
import { waitUntil } from './wait.js';

const LEFTOVER_WAIT_MS = 30_000;

export interface DataDir {
  readonly path: string;
  /** Notes that a service works here, so that a later run can wait for it. Returns how to undo that. */
  register(pid: number): () => void;
  release(): void;
}

/** Runs `start` with the folder locked. If it fails the lock is released; if not, that falls to the caller's stop. */
export async function inDataDir<T>(options: StartOptions, start: (dir: DataDir) => Promise<T>): Promise<T> {
  options.signal?.throwIfAborted();
  const dir = await lockDataDir(resolve(options.dataDir));
  try {
    await awaitLeftovers(dir.path, options.signal);
    return await start(dir);
  } catch (error) {
    dir.release();
    throw error;
  }
}

async function lockDataDir(path: string): Promise<DataDir> {
  try {
    mkdirSync(join(path, '.owner'), { recursive: true });
  } catch (cause) {
    throw new StackError(
      'STACK_DATA_DIR_UNUSABLE',
      `Cannot keep local data in ${path} (${(cause as Error).message}). Choose a folder that you can write to.`,
      { cause },
    );
  }
  const result = await tryLock(join(path, '.owner'));
  if ('holderPid' in result) {
    throw new StackError(
      'STACK_IN_USE',
      `The local data in ${path} is in use by process ${result.holderPid}. Stop that process, or choose another folder.`,
    );
  }
  return { path, register: (pid) => claim(join(path, '.services'), pid).release, release: result.lock.release };
}

/** The services of a run that was killed a moment ago are still being stopped by their watchdogs. */
async function awaitLeftovers(path: string, signal: AbortSignal | undefined): Promise<void> {
  const leftovers = (): number[] => claimants(join(path, '.services')).map(({ pid }) => pid);
  if (await waitUntil(() => leftovers().length === 0, LEFTOVER_WAIT_MS, signal)) return;
  throw new StackError(
    'STACK_IN_USE',
    `A service of an earlier run still uses ${path}. End process ${leftovers().join(' and ')}, then start again.`,
  );
}
