import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Environment } from '../model/environment.js';
import { MissingToolError } from './errors.js';
import { tryLock } from './lock.js';
import type { ToolOptions } from './options.js';

/** Where downloads are kept, for every project of this user. */
export function cacheDir(env: Environment = process.env): string {
  return resolve(env.MILLRACE_CACHE_DIR || join(env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'millrace'));
}

/** For an entry's name, so that a changed recipe never finds the old result. */
export function fingerprint(recipe: unknown): string {
  return createHash('sha256').update(JSON.stringify(recipe)).digest('hex').slice(0, 10);
}

/** Has `fill` make the folder `path` unless it exists. It appears whole or not at all, and is made only once. */
export async function cached(
  path: string,
  options: ToolOptions,
  fill: (draft: string) => Promise<void>,
): Promise<string> {
  if (existsSync(path)) return path;
  await exclusively(dirname(path), basename(path), options, async () => {
    if (existsSync(path)) return;
    const draft = `${path}.draft`;
    const discard = (): Promise<void> => rm(draft, { recursive: true, force: true, maxRetries: 5 });
    await discard();
    await mkdir(draft);
    try {
      await fill(draft);
      await rename(draft, path);
    } finally {
      await discard();
    }
  });
  return path;
}

/** Runs `work` once no other holder of the lock `name` is left, in this process or another. */
export async function exclusively<T>(
  dir: string,
  name: string,
  { signal, onProgress }: ToolOptions,
  work: () => Promise<T>,
): Promise<T> {
  for (let told = false; ; told = true) {
    signal?.throwIfAborted();
    const result = await tryLock(join(dir, '.locks', name)).catch((cause: Error) => {
      throw new MissingToolError(
        'CACHE_UNUSABLE',
        `Cannot keep downloads in ${dir} (${cause.message}). Set MILLRACE_CACHE_DIR to a folder that you can write to.`,
        { cause },
      );
    });
    if ('lock' in result) return work().finally(result.lock.release);
    if (!told && result.holderPid !== process.pid) {
      onProgress?.(`Waiting for a download by process ${result.holderPid}`);
    }
    await sleep(100);
  }
}
