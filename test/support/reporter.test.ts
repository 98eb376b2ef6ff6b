import { existsSync } from 'node:fs';
import { cp, mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { run } from '../../src/stack/run.js';
import { ROOT } from './root.js';
import { tempDir } from './services.js';

const IMPORTS = "import { beforeAll, expect, expectTypeOf, it } from 'vitest';\n";
const PASSING = "it('passes', () => expect(1).toBe(1));";

/** Runs Vitest, with this repository's set-up, on a project that has only the given test files. */
async function runProject(files: Record<string, string>, env: Record<string, string> = {}, args: string[] = []) {
  const cwd = tempDir();
  const filter = (path: string): boolean => !path.endsWith('.test.ts');
  for (const path of [
    'package.json',
    'tsconfig.json',
    'vitest.config.ts',
    'src/model/environment.ts',
    'src/model/errors.ts',
    'src/stack',
    'test/support',
  ]) {
    await cp(join(ROOT, path), join(cwd, path), { recursive: true, filter });
  }
  await symlink(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  await mkdir(join(cwd, 'test'), { recursive: true });
  for (const [name, text] of Object.entries(files)) await writeFile(join(cwd, 'test', name), IMPORTS + text);
  const result = await run({
    file: process.execPath,
    args: ['node_modules/vitest/vitest.mjs', 'run', '--no-cache', ...args],
    cwd,
    env: { PATH: `${join(ROOT, 'node_modules/.bin')}:${process.env.PATH}`, HOME: process.env.HOME, ...env },
  });
  return { ...result, cwd, lastLine: result.stdout.trimEnd().split('\n').at(-1) };
}

describe('a test run', { timeout: 120_000 }, () => {
  it('counts failing tests, files, hooks, types and unhandled errors', async () => {
    const { ok, lastLine } = await runProject({
      'plain.test.ts': `${PASSING} it('fails', () => expect(1).toBe(2));`,
      'unloadable.test.ts': "import './absent.js';",
      'hook.test.ts': `beforeAll(() => { throw new Error('broken'); }); ${PASSING}`,
      'unhandled.test.ts':
        "it('leaks', async () => { Promise.reject(1); await new Promise((go) => setTimeout(go, 20)); });",
      'types.test-d.ts': `it('right', () => { expectTypeOf(1).toBeNumber(); });
        it('wrong', () => { expectTypeOf(1).toBeString(); });`,
    });
    expect({ ok, lastLine }).toEqual({ ok: false, lastLine: '3 passed, 5 failed, 1 skipped' });
  });

  it('fails on a type error alone', async () => {
    const { ok, lastLine } = await runProject({ 'types.test-d.ts': "it('wrong', () => { const n: number = 'x'; });" });
    expect({ ok, lastLine }).toEqual({ ok: false, lastLine: '0 passed, 1 failed' });
  });

  it('does not take tests left out by name for skipped ones', async () => {
    const files = { 'plain.test.ts': `${PASSING} it('other', () => expect(1).toBe(2));` };
    const { ok, lastLine } = await runProject(files, { CI: 'true' }, ['-t', 'passes']);
    expect({ ok, lastLine }).toEqual({ ok: true, lastLine: '1 passed, 0 failed' });
  });

  it("says that Apache Avro's samples are absent, and passes under CI", async () => {
    const test = `import { describeWithSamples } from './support/avro-folders.js';
      ${PASSING} describeWithSamples('samples', () => { ${PASSING} });`;
    const { ok, lastLine, stdout } = await runProject({ 'plain.test.ts': test }, { CI: 'true' });
    expect({ ok, lastLine }).toEqual({ ok: true, lastLine: '1 passed, 0 failed, 1 skipped' });
    expect(stdout).toMatch(
      /Skipped \(Apache Avro's sample files are not in .*\n {2}test\/plain.test.ts > samples > passes/,
    );
  });

  it.each([
    { outcome: 'passes', CI: '', ok: true },
    { outcome: 'fails under CI', CI: 'true', ok: false },
  ])('names what it skipped for want of a service, and $outcome', async ({ CI, ok }) => {
    const nothing = tempDir();
    const result = await runProject(
      {
        'plain.test.ts': `import { describeWith } from './support/services.js';
          ${PASSING} describeWith('postgres15', 'old', () => { ${PASSING} });`,
        'broker.kafka.test.ts': `import { writeFileSync } from 'node:fs';
          beforeAll(() => writeFileSync('hook-ran', '')); ${PASSING}`,
      },
      { CI, JAVA_HOME: nothing, MILLRACE_TEST_POSTGRES15_BIN_DIR: nothing },
    );
    expect(result).toMatchObject({ ok, lastLine: '1 passed, 0 failed, 2 skipped' });
    expect(result.stdout).toMatch(/needs kafka: Java was not found.*\n {2}test\/broker.kafka.test.ts > passes/);
    expect(result.stdout).toMatch(/needs postgres15: .*\n {2}test\/plain.test.ts > old > passes/);
    expect(existsSync(join(result.cwd, 'hook-ran'))).toBe(false);
  });
});
