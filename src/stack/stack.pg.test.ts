import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { isListening, startScript } from '../../test/support/processes.js';
import { eventually, query, tempDir } from '../../test/support/services.js';
import type { Environment } from '../model/environment.js';
import { identify, isRunning } from './process-identity.js';
import { type Stack, type StackOptions, startStack } from './stack.js';

/** A machine with an empty cache, whose only programs are these shell scripts. */
async function machineWith(programs: Record<string, string>): Promise<Environment & { PATH: string }> {
  const bin = tempDir();
  for (const [name, body] of Object.entries(programs)) {
    await writeFile(join(bin, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  }
  return { PATH: bin, JAVA_HOME: '', MILLRACE_CACHE_DIR: join(bin, 'cache') };
}

const java = (version: string): string => `echo 'openjdk version "${version}"' >&2`;
const maven = (build: string): string => `[ "$1" = --version ] && exit 0\n${build}`;

async function start(options: StackOptions): Promise<Stack> {
  const stack = await startStack(options);
  onTestFinished(() => stack.stop());
  return stack;
}

async function numberIn(file: string): Promise<number> {
  await eventually(async () => (await readFile(file, 'utf8')).endsWith('\n'));
  return Number(await readFile(file, 'utf8'));
}

describe('the stack without Kafka', () => {
  it.each<{ lack: string; programs: Record<string, string>; reason: string }>([
    { lack: 'no Java', programs: {}, reason: 'Java was not found' },
    { lack: 'an old Java', programs: { java: java('1.8.0_402') }, reason: 'Java 8 is too old' },
    { lack: 'no Maven', programs: { java: java('21.0.2') }, reason: 'Maven (mvn) was not found' },
    {
      lack: 'no network',
      programs: { java: java('17.0.1'), mvn: maven('echo "[ERROR] Unknown host -> [Help 1]"; exit 1') },
      reason: '(Unknown host)',
    },
  ])('runs Postgres alone and says why, given $lack', async ({ programs, reason }) => {
    const stack = await start({ dataDir: tempDir(), env: await machineWith(programs) });
    expect(stack.kafka).toBe(false);
    expect(Object.keys(stack.env)).toEqual(['DATABASE_URL']);
    expect(stack.notes).toEqual([expect.stringMatching(/^Running on Postgres alone/)]);
    expect(stack.notes[0]).toContain(reason);
    expect(await query(stack.env.DATABASE_URL, 'select 1 as n')).toEqual([{ n: 1 }]);
  });

  it('starts nothing that the environment names, and keeps secrets out of its notes', async () => {
    const dataDir = tempDir();
    const env = {
      DATABASE_URL: 'postgres://me:secret@db.invalid/app',
      KAFKA_BROKERS: 'kafka.invalid:9092',
      SCHEMA_REGISTRY_URL: 'https://me:secret@registry.invalid',
    };
    const stack = await start({ dataDir, env });
    expect(stack).toMatchObject({ env, kafka: true });
    expect(stack.notes.join()).not.toContain('secret');
    expect((await readdir(dataDir)).filter((name) => !name.startsWith('.'))).toEqual([]);
  });

  it('refuses a folder that another stack uses, until that one stops', async () => {
    const options = { dataDir: tempDir(), env: await machineWith({}) };
    const first = await start(options);
    await expect(startStack(options)).rejects.toMatchObject({
      code: 'STACK_IN_USE',
      message: expect.stringContaining(`process ${process.pid}`),
    });
    await first.stop();
    expect((await start(options)).env).toEqual(first.env);
  });

  it('ignores the lock of a killed run whose process id is in use again', async () => {
    const dataDir = tempDir();
    await mkdir(join(dataDir, '.owner'));
    await writeFile(join(dataDir, '.owner', `${process.pid}_1_stale`), '');
    const stack = await start({ dataDir, env: await machineWith({}) });
    expect(await query(stack.env.DATABASE_URL, 'select 1 as n')).toEqual([{ n: 1 }]);
  });

  it('leaves no process and no half download when aborted', async () => {
    const dataDir = tempDir();
    const pidFile = join(tempDir(), 'pid');
    const env = await machineWith({
      java: java('17.0.1'),
      mvn: maven(`/bin/sleep 300 & echo $! >"${pidFile}"; wait`),
    });
    const abort = new AbortController();
    const progress: string[] = [];
    const starting = startStack({ dataDir, env, signal: abort.signal, onProgress: (line) => progress.push(line) });
    const download = identify(await numberIn(pidFile));
    const port = await numberIn(join(dataDir, 'postgres/postgres.port'));
    await eventually(() => isListening(port));

    abort.abort();
    await expect(starting).rejects.toMatchObject({ name: 'AbortError' });
    expect(progress).toContainEqual(expect.stringContaining('Downloading Kafka'));
    expect(await isListening(port)).toBe(false);
    await eventually(() => !isRunning(download));
    expect((await readdir(join(env.PATH, 'cache'))).filter((name) => name.startsWith('kafka'))).toEqual([]);
  });

  it("keeps its services up through the terminal's Ctrl-C, until the caller stops them", async () => {
    const options = { dataDir: tempDir(), env: await machineWith({}) };
    const owner = startScript(`
      import { startStack } from '${new URL('./index.ts', import.meta.url)}';
      const stack = await startStack(${JSON.stringify(options)});
      process.on('SIGINT', () => console.log('interrupted'));
      process.on('SIGTERM', () => stack.stop());
      console.log(stack.env.DATABASE_URL);`);
    const url = await owner.nextLine();
    process.kill(-owner.pid, 'SIGINT');
    expect(await owner.nextLine()).toBe('interrupted');
    expect(await query(url, 'select 1 as n from pg_sleep(0.3)')).toEqual([{ n: 1 }]);

    process.kill(owner.pid, 'SIGTERM');
    expect(await owner.exited).toEqual([0, null]);
    expect(await isListening(new URL(url).port)).toBe(false);
  });
});
