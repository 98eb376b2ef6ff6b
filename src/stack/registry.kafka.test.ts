import { expect, it, onTestFinished } from 'vitest';
import { tempDir } from '../../test/support/services.js';
import { startRegistry } from './registry.js';

function schemaOf(name: string): string {
  return JSON.stringify({ type: 'record', name, fields: [{ name: 'id', type: 'string' }] });
}

async function call(url: string, method = 'GET', body?: object): Promise<unknown> {
  const headers = { 'content-type': 'application/vnd.schemaregistry.v1+json' };
  const response = await fetch(url, { method, headers, body: body && JSON.stringify(body) });
  expect(response.status).toBe(200);
  return response.json();
}

it('the local registry keeps schemas, ids and levels over a kill and over a stop', { timeout: 240_000 }, async () => {
  const dataDir = tempDir();
  const first = await startRegistry({ dataDir });
  onTestFinished(() => first.stop());
  const { url } = first;
  const ids = new Map<number, string>();
  const register = async (name: string): Promise<void> => {
    const { id } = (await call(`${url}/subjects/${name}/versions`, 'POST', { schema: schemaOf(name) })) as {
      id: number;
    };
    ids.set(id, name);
  };

  await register('Early');
  await call(`${url}/config/Early`, 'PUT', { compatibility: 'FULL' });
  await register('JustBeforeKill');
  await first.kill();
  await first.restart();
  await register('AfterKill');
  await first.stop();

  const second = await startRegistry({ dataDir });
  onTestFinished(() => second.stop());
  await register('AfterStop');
  await register('Early');
  expect(second.url).toBe(url);
  expect([...ids.values()]).toEqual(['Early', 'JustBeforeKill', 'AfterKill', 'AfterStop']);
  for (const [id, name] of ids)
    expect(await call(`${url}/schemas/ids/${id}`)).toMatchObject({ schema: schemaOf(name) });
  expect(JSON.stringify(await call(`${url}/config/Early`))).toContain('FULL');
});

it('the local registry takes many registrations at once', { timeout: 240_000 }, async () => {
  const { url, stop } = await startRegistry({ dataDir: tempDir() });
  onTestFinished(stop);
  const names = Array.from({ length: 60 }, (_, index) => `Record${index % 20}`);
  const answers = await Promise.all(
    names.map((name) => call(`${url}/subjects/${name}/versions`, 'POST', { schema: schemaOf(name) })),
  );
  expect(new Set(answers.map((answer) => JSON.stringify(answer))).size).toBe(20);
  expect(await call(`${url}/subjects/Record0/versions`)).toEqual([1]);
});
