import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { identify, isRunning } from '../../src/stack/process-identity.js';

const NAME = /^millrace-test-(\d+)-(\d+)-/;

/** A new private folder. Its name tells its owner, so that a later run can remove it if this one is killed. */
export function scratchDir(): { path: string; remove(): void } {
  const { pid, startedAt } = identify(process.pid);
  const path = mkdtempSync(join(tmpdir(), `millrace-test-${pid}-${startedAt}-`));
  return { path, remove: () => rmSync(path, { recursive: true, force: true, maxRetries: 5 }) };
}

export function removeAbandonedScratchDirs(): void {
  for (const name of readdirSync(tmpdir())) {
    const owner = NAME.exec(name);
    if (!owner || isRunning({ pid: Number(owner[1]), startedAt: Number(owner[2]) })) continue;
    try {
      rmSync(join(tmpdir(), name), { recursive: true, force: true });
    } catch {
      // Another user's, or a service is still writing its last lines there.
    }
  }
}
