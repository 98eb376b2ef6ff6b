import { expect, it } from 'vitest';
import { freePort, launchNode } from '../cli/launch.js';
import { ROOT } from '../support/root.js';
import { eventually } from '../support/services.js';

// SIGUSR2 lets the start, and then the open request, go on.
const PROGRAM = `
import { once } from 'node:events';
import { defineApp } from 'millrace';
import { serve } from 'millrace/express';

await serve(defineApp({ name: 'slow', handlers: [] }), {
  port: 1,
  async routes(service, { atStop }) {
    const starting = once(process, 'SIGUSR2');
    console.log('starting');
    await starting;
    atStop(() => console.log('closed with the service ready:', service.health().ready));
    return async (request, response) => {
      const answering = once(process, 'SIGUSR2');
      console.log('asked');
      await answering;
      response.end('answered');
    };
  },
});`;

const launchWith = (env: Record<string, string>) =>
  launchNode(['--input-type=module', '--eval', PROGRAM], { cwd: ROOT, env: { HOST: '127.0.0.1', ...env } });

it('serve() answers probes while it starts, and ends an open request before it stops', async () => {
  const port = await freePort();
  const statusOf = async (path: string) => (await fetch(`http://127.0.0.1:${port}${path}`)).status;
  const server = launchWith({ PORT: String(port) });
  await server.printed('starting');
  expect(await Promise.all(['/healthz', '/metrics', '/readyz', '/own'].map(statusOf))).toEqual([200, 200, 503, 503]);
  process.kill(server.pid, 'SIGUSR2');
  await eventually(async () => expect(await statusOf('/readyz')).toBe(200));

  const open = fetch(`http://127.0.0.1:${port}/own`);
  await server.printed('asked');
  process.kill(server.pid, 'SIGTERM');
  await server.printed('Stopping');
  expect(server.output()).not.toContain('closed');
  process.kill(server.pid, 'SIGUSR2');
  expect(await (await open).text()).toBe('answered');
  expect(await server.ended).toMatchObject({ code: 0, stdout: expect.stringContaining('service ready: true') });
});

it.each([
  ['PORT', 'eighty'],
  ['LOG_LEVEL', 'loud'],
])('serve() explains a wrong %s in one line, and exits with 1', async (name, value) => {
  const { code, stdout } = await launchWith({ [name]: value }).ended;
  expect(JSON.parse(stdout).msg).toContain(`${name} is "${value}"`);
  expect(code).toBe(1);
});
