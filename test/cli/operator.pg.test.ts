import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { busyDesk, Site, TOKEN } from '../console/site.js';
import { Desk } from '../operations/desk.js';
import { Rig } from '../support/rig.js';
import { eventually, tempDir } from '../support/services.js';
import { complaintOf, launch, millrace } from './launch.js';

it('the command line does what the console does, with only the database', { timeout: 120_000 }, async () => {
  const desk = await busyDesk();
  const cwd = tempDir();
  async function run(command: string): Promise<string> {
    const { code, stdout, stderr } = await millrace(command.split(' '), { env: desk.rig.env, cwd });
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    return stdout;
  }

  await run('handlers pause keep --reason \u001b[2J');
  expect(await run('handlers list')).toMatch(/keep .* 4 +paused by .*\(command line\): \\u001b\[2J\n/);
  await run('handlers resume keep');
  expect(await run('dead-letters groups')).toMatch(/\n4 .* keep .* bad 4\n$/);
  expect(JSON.parse(await run('dead-letters fixture 2'))).toMatchObject({
    handler: 'keep',
    payload: { text: 'bad 2' },
  });
  writeFileSync(join(cwd, 'mended.json'), '{"text":"mended"}');
  await run('dead-letters amend 2 --payload mended.json');
  expect(await run('audit show 3')).toMatch(/Original\n.*"bad 2".*Amended\n.*"mended"/s);

  expect(await run('keys list')).toMatch(/slow +k +its retry at \S+ +1 +3 +bad 1\n$/);
  await run('keys retry k');
  await desk.hold('k', { attempts: 2, reason: 'retry' });
  expect(await run('keys show k')).toMatch(/Held for slow.*Attempts 2.*"bad 4"/s);
  desk.isMended = true;
  expect(await run('keys give-up k')).toContain('dead letter 5');

  const [sooner, later] = JSON.parse(await run('timers list --json')).items;
  await run(`timers fire ${sooner.id}`);
  await run(`timers cancel ${later.id}`);
  await eventually(() =>
    expect(desk.calls).toEqual(expect.arrayContaining(['keep mended 1', 'slow bad 4 1', 'keep sooner 1'])),
  );
  expect(await run('state list order')).toMatch(/\nk +1\n$/);
  expect(await run('state show stream:cart k')).toMatch(/opened +\{"id":"k"\}/);
  expect((await run('audit list')).match(/\(command line\)/g)).toHaveLength(8);
});

it('millrace console serves the databases of a file, and stops at Ctrl-C', async () => {
  const desks = [new Desk(await Rig.on('postgres')), new Desk(await Rig.on('postgres'))];
  for (const desk of desks) await desk.start({ handlers: [desk.handler('keep')] });
  const [first, second] = desks.map(({ rig }) => rig.env.DATABASE_URL);
  const cwd = tempDir();
  writeFileSync(join(cwd, 'console.yaml'), `databases:\n  - url: ${first}\n  - envPrefix: SECOND\n`);
  writeFileSync(join(cwd, 'broken.yaml'), 'databases:\n  - url: postgres://ann:hunter2@host: x: y\n');
  const args = ['console', '--port', '0', '--config'];
  const env = { SECOND_URL: second as string };
  expect(complaintOf(await millrace([...args, 'broken.yaml'], { cwd }))).toMatch(/^(?!.*hunter2).*line 2/);
  expect(complaintOf(await millrace([...args, 'console.yaml', '--host', '0.0.0.0'], { cwd, env }))).toContain(
    'MILLRACE_CONSOLE_TOKEN',
  );

  const served = launch([...args, 'console.yaml'], { cwd, env: { ...env, MILLRACE_CONSOLE_TOKEN: TOKEN } });
  await served.printed('The console is at http://127.0.0.1:');
  const site = new Site(/http\S+/.exec(served.output())?.[0] as string);
  const { body } = await site.ask('GET /api/services', undefined, { authorization: `Bearer ${TOKEN}` });
  expect(body.services).toEqual(desks.map(({ rig }) => rig.name).sort());
  for (const path of ['/healthz', '/', '/assets/theme.css']) expect((await site.ask(`GET ${path}`)).status).toBe(200);
  expect((await served.interrupt()).code).toBe(0);
});
