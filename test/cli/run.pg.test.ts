import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { eventually, tempDir } from '../support/services.js';
import { complaintOf, freePort } from './launch.js';
import { Notes } from './notes.js';

function logOf(stdout: string): Record<string, unknown>[] {
  return stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

describe('millrace run', () => {
  it('lets a running handler commit after SIGTERM, and exits with 0', async () => {
    const notes = await Notes.fresh();
    await notes.write(['slow']);
    const worker = notes.launch('run APP');
    await worker.printed('In the handler');
    process.kill(worker.pid, 'SIGTERM');
    const { code, stdout } = await worker.ended;
    expect(code).toBe(0);
    expect(await notes.kept()).toEqual(['after SIGTERM', 'slow']);
    expect(logOf(stdout).at(-1)).toMatchObject({ msg: 'Worker stopped', service: 'notes', handled: 1 });
  });

  it('undoes a handler that outlasts SHUTDOWN_WAIT', async () => {
    const notes = await Notes.fresh();
    await notes.write(['stuck']);
    const worker = notes.launch('run APP', { SHUTDOWN_WAIT: '200ms' });
    await worker.printed('In the handler');
    process.kill(worker.pid, 'SIGTERM');
    expect((await worker.ended).code).toBe(0);
    expect(await notes.kept()).toEqual([]);
  });

  it('survives a promise that a handler did not await, and exits with 1 when it stops at a failure', async () => {
    const notes = await Notes.fresh();
    await notes.write(['careless', 'fail'], { key: 'one' });
    const { code, stdout } = await notes.run('run APP --stop-on-failure');
    expect(code).toBe(1);
    expect(stdout).toContain('nobody awaited');
    expect(await notes.kept()).toEqual(['careless']);
  });

  it('applies each migration once when many workers start on an empty database', async () => {
    const notes = await Notes.fresh();
    const outcomes = await Promise.all(Array.from({ length: 6 }, () => notes.run('run APP --max-time 100ms')));
    expect(outcomes).toMatchObject(Array(6).fill({ code: 0, stderr: '' }));
    const applied = outcomes.flatMap(({ stdout }) => logOf(stdout)).filter(({ msg }) => msg === 'Applied a migration');
    const names = applied.map(({ owner, version }) => `${owner} ${version}`);
    expect(names).toContain('app "notes" 1');
    expect(names).toEqual([...new Set(names)]);
  });

  it('is alive but not ready while its database is away, and stops cleanly meanwhile', async () => {
    const [port, closed] = [await freePort(), await freePort()];
    const worker = new Notes(`postgres://me@127.0.0.1:${closed}/db`).launch('run APP', {
      PORT: `${port}`,
      STARTUP_WAIT: '5m',
    });
    expect((await eventually(() => fetch(`http://127.0.0.1:${port}/healthz`))).status).toBe(200);
    const ready = await fetch(`http://127.0.0.1:${port}/readyz`);
    expect([ready.status, await ready.json()]).toMatchObject([503, { ready: false, parts: [{ name: 'start-up' }] }]);
    expect((await worker.interrupt()).code).toBe(0);
  });

  it('becomes ready, and refuses a port that is taken', async () => {
    const notes = await Notes.fresh();
    const PORT = `${await freePort()}`;
    notes.launch('run APP', { PORT });
    await eventually(async () => (await fetch(`http://127.0.0.1:${PORT}/readyz`)).status === 200);
    expect((await fetch(`http://127.0.0.1:${PORT}/`)).status).toBe(404);
    expect(complaintOf(await notes.run('run APP', { PORT }))).toContain('Set PORT to a free one');
  });

  it.each<{ mistake: string; env: Record<string, string>; says: RegExp }>([
    { mistake: 'no DATABASE_URL', env: { DATABASE_URL: '' }, says: /DATABASE_URL is not set.*same folder/ },
    { mistake: 'a malformed URL', env: { DATABASE_URL: 'me:s3cret@db' }, says: /DATABASE_URL is not a Postgres URL/ },
    { mistake: 'a PORT that is no number', env: { PORT: 'http' }, says: /PORT is "http"/ },
    { mistake: 'an unknown LOG_LEVEL', env: { LOG_LEVEL: 'loud' }, says: /LOG_LEVEL is "loud"/ },
  ])('names the setting, given $mistake', async ({ env, says }) => {
    const complaint = complaintOf(await new Notes('').run('run APP', env));
    expect(complaint).toMatch(says);
    expect(complaint).not.toContain('s3cret');
  });

  it('names DATABASE_URL and no secret, given a wrong password or address', async () => {
    const url = new URL((await Notes.fresh()).url);
    url.password = 's3cret';
    for (const port of [url.port, `${await freePort()}`]) {
      url.port = port;
      const outcome = await new Notes(url.href).run('run APP', { STARTUP_WAIT: '0' });
      expect(complaintOf(outcome)).toContain('DATABASE_URL');
      expect(outcome.stdout + outcome.stderr).not.toContain('s3cret');
    }
  });
});

describe('millrace migrate', () => {
  it('does what --no-migrate and --no-create-topics leave undone', async () => {
    const notes = await Notes.fresh();
    const strict = 'run APP --no-migrate --no-create-topics --stop-when-empty';
    expect(complaintOf(await notes.run(strict))).toMatch(/lacks these migrations.*"millrace migrate"/);
    expect((await notes.run('migrate APP --no-create-topics')).stdout).toContain('Applied migration 1 of app "notes"');
    expect(complaintOf(await notes.run(strict))).toMatch(/topics do not exist: notes\.main/);
    expect(JSON.parse((await notes.run('migrate APP --json')).stdout)).toEqual({
      migrations: [],
      topics: ['notes.main', 'notes.main.notes.dead'],
    });
    expect((await notes.run(strict)).code).toBe(0);
  });

  it('refuses an empty file, which could not be filled in once applied', async () => {
    const folder = tempDir();
    writeFileSync(join(folder, '1_notes.sql'), '\n');
    const outcome = await (await Notes.fresh()).run('migrate APP', { NOTES_MIGRATIONS: folder });
    expect(complaintOf(outcome)).toContain('migration 1 (notes) is empty');
  });

  it('refuses a schema that is newer than the code', async () => {
    const notes = await Notes.fresh();
    const folder = tempDir();
    writeFileSync(join(folder, '1_notes.sql'), 'create table notes (text text)');
    writeFileSync(join(folder, '2_author.sql'), 'alter table notes add author text');
    expect((await notes.run('migrate APP', { NOTES_MIGRATIONS: folder })).code).toBe(0);
    expect(complaintOf(await notes.run('run APP'))).toMatch(/migration 2 \(author\).*newer release/);
  });
});
