import { chownSync, closeSync, openSync } from 'node:fs';
import type { Command } from './child.js';
import { StackError } from './errors.js';
import { run } from './run.js';

export type User = Command['user'];

/** Postgres refuses to run as root, so root hands it to `nobody`. Anyone else runs it as themselves. */
export async function postgresUser(): Promise<User> {
  if (process.getuid?.() !== 0) return undefined;
  const id = async (flag: string): Promise<number> => {
    const { ok, stdout } = await run({ file: '/usr/bin/id', args: [flag, 'nobody'] });
    return ok ? Number(stdout) | 0 : 65_534;
  };
  return { uid: await id('-u'), gid: await id('-g') };
}

export function handOver(path: string, user: User): void {
  if (user) chownSync(path, user.uid, user.gid);
}

export async function canRead(path: string, user: User): Promise<boolean> {
  return (await run({ file: 'test', args: ['-r', path], cwd: '/', user, env: { PATH: '/usr/bin:/bin' } })).ok;
}

export interface Passage {
  /** The folder, as Postgres must spell it. */
  readonly path: string;
  readonly inheritFd?: number;
  close(): void;
}

/**
 * Lets `user` into a folder of its own that may lie under one it cannot enter, such as root's home. Linux resolves a
 * path through an inherited descriptor without looking at the folders above, so their permissions stay as they are.
 */
export async function openPassage(dir: string, user: User): Promise<Passage> {
  if (!user || (await canRead(dir, user))) return { path: dir, close: () => undefined };
  if (process.platform !== 'linux') {
    throw new StackError(
      'STACK_DATA_DIR_UNUSABLE',
      `Postgres cannot run as root, and the user "nobody" cannot reach ${dir}. Run as an ordinary user.`,
    );
  }
  const inheritFd = openSync(dir, 'r');
  return { path: '/proc/self/fd/3', inheritFd, close: () => closeSync(inheritFd) };
}
