import { existsSync } from 'node:fs';
import { readdir, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { startScript } from '../../test/support/processes.js';
import { tempDir } from '../../test/support/services.js';
import { cacheDir, cached } from './cache.js';

describe('the download cache', () => {
  it.each([
    { rule: 'MILLRACE_CACHE_DIR first', env: { MILLRACE_CACHE_DIR: '/a', XDG_CACHE_HOME: '/b' }, expected: '/a' },
    { rule: 'then XDG_CACHE_HOME', env: { XDG_CACHE_HOME: '/b' }, expected: '/b/millrace' },
    { rule: 'else the home folder', env: {}, expected: join(homedir(), '.cache/millrace') },
  ])('goes by $rule', ({ env, expected }) => {
    expect(cacheDir(env)).toBe(expected);
  });

  it('fills an entry once, however many ask at once', async () => {
    const entry = join(tempDir(), 'entry');
    const fill = vi.fn((draft: string) => writeFile(join(draft, 'file'), ''));
    await Promise.all(Array.from({ length: 8 }, () => cached(entry, {}, fill)));
    expect(fill).toHaveBeenCalledOnce();
    expect(await readdir(entry)).toEqual(['file']);
  });

  it('keeps nothing of a fill that failed', async () => {
    const entry = join(tempDir(), 'entry');
    const fill = async (draft: string): Promise<void> => {
      await writeFile(join(draft, 'half'), '');
      throw new Error('cut off');
    };
    await expect(cached(entry, {}, fill)).rejects.toThrow('cut off');
    expect([existsSync(entry), existsSync(`${entry}.draft`)]).toEqual([false, false]);
  });

  it('names the setting when its folder cannot be made', async () => {
    const file = join(tempDir(), 'file');
    await writeFile(file, '');
    await expect(cached(join(file, 'entry'), {}, vi.fn())).rejects.toThrow(/Set MILLRACE_CACHE_DIR/);
  });

  it('waits for another process, and starts afresh when that is killed', async () => {
    const entry = join(tempDir(), 'entry');
    const other = startScript(`
      import { writeFileSync } from 'node:fs';
      import { cached } from '${new URL('./cache.ts', import.meta.url)}';
      await cached(${JSON.stringify(entry)}, {}, (draft) => {
        writeFileSync(draft + '/half', '');
        console.log('filling');
        return new Promise((resolve) => setTimeout(resolve, 60_000));
      });`);
    await other.nextLine();
    const onProgress = vi.fn(() => void process.kill(other.pid, 'SIGKILL'));
    await cached(entry, { onProgress }, (draft) => writeFile(join(draft, 'whole'), ''));
    expect(onProgress.mock.calls).toEqual([[`Waiting for a download by process ${other.pid}`]]);
    expect(await readdir(entry)).toEqual(['whole']);
  });
});
