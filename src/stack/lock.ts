import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { identify, isRunning, type ProcessIdentity } from './process-identity.js';

export interface Claim extends ProcessIdentity {
  release(): void;
}

/** Records in `dir` that a process uses something. A claim lapses by itself when its process dies. */
export function claim(dir: string, pid: number): Claim {
  const identity = identify(pid);
  const path = join(dir, `${pid}_${identity.startedAt}_${randomUUID()}`);
  mkdirSync(dir, { recursive: true });
  writeFileSync(path, '');
  return { ...identity, release: () => rmSync(path, { force: true }) };
}

/** The processes with a claim in `dir`. Lapsed claims are removed. */
export function claimants(dir: string): ProcessIdentity[] {
  mkdirSync(dir, { recursive: true });
  return readdirSync(dir).flatMap((name) => {
    const match = /^(\d+)_(\d+)_/.exec(name);
    if (!match) return [];
    const identity = { pid: Number(match[1]), startedAt: Number(match[2]) };
    if (isRunning(identity)) return [identity];
    rmSync(join(dir, name), { force: true });
    return [];
  });
}

/**
 * Claims first and looks second, so two contenders can never both see themselves alone. A single lock file would
 * not do: two processes that find it stale can each delete the file that the other has just made.
 */
export async function tryLock(dir: string): Promise<{ lock: Claim } | { holderPid: number }> {
  for (let attempt = 1; ; attempt++) {
    const lock = claim(dir, process.pid);
    const all = claimants(dir);
    if (all.length === 1) return { lock };
    lock.release();
    if (attempt === 5) return { holderPid: all.find(({ pid }) => pid !== process.pid)?.pid ?? process.pid };
    // The other may be a contender that has stepped back too.
    await sleep(10 + Math.random() * 50);
  }
}
