import { expect, it } from 'vitest';
import { millrace } from '../cli/launch.js';
import { ROOT } from '../support/root.js';
import { services, uniqueName } from '../support/services.js';
import { otherSystem } from './other-system.js';

const PARTNER = `${ROOT}test/cli/apps/partner.js`;
const other = otherSystem();

async function jsonOf(words: string, env: Record<string, string> = {}) {
  const { stdout, stderr } = await millrace(
    words.split(' ').map((word) => (word === 'APP' ? PARTNER : word)),
    { env },
  );
  expect(stdout, stderr).not.toBe('');
  return JSON.parse(stdout);
}

it('plans no change to a foreign topic, and will not create a missing one', async () => {
  const [name, source, target] = [uniqueName('app'), await other.newTopic(2), uniqueName('absent')];
  const env = { ...other.env(), PARTNER_NAME: name, PARTNER_IN: source, PARTNER_OUT: target };
  expect((await jsonOf('topics plan --app APP --json', env)).steps).toMatchObject([
    { topic: target, impossible: expect.stringContaining('another system') },
    { topic: `${name}.in.dead` },
    {
      topic: `${name}.in.retry-1s`,
      changes: expect.arrayContaining([expect.objectContaining({ field: 'partitions', to: '2' })]),
    },
  ]);
});

it('asks to write only to the foreign topic that it writes to', async () => {
  const { acls } = await jsonOf('topics plan --acls --app APP --json');
  expect(acls.filter(({ name }: { name: string }) => !name.startsWith('partner.'))).toMatchObject([
    { name: 'in', operations: ['Describe', 'Read'] },
    { name: 'out', operations: ['Describe', 'Write'] },
  ]);
});

it("checks the app against the owner's schema, and registers nothing under the owner's subjects", async () => {
  const [source, target] = [uniqueName('in'), uniqueName('out')];
  const env = { ...other.env(), PARTNER_IN: source, PARTNER_OUT: target };
  const versions = (topic: string) => `${services.registryUrl}/subjects/${topic}-value/versions`;
  const theirs = { type: 'record', name: 'Asked', fields: [{ name: 'n', type: 'string' }] };
  await fetch(versions(source), {
    method: 'POST',
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({ schema: JSON.stringify(theirs) }),
  });
  expect((await jsonOf('schemas check --app APP --json', env)).schemas).toContainEqual(
    expect.objectContaining({ subject: `${source}-value`, status: 'incompatible' }),
  );
  expect(await jsonOf('schemas register --app APP --json', env)).toMatchObject({ ok: true, schemas: [] });
  expect((await fetch(versions(target))).status).toBe(404);
});

it('describes what it reads and writes there, and promises no CloudEvents headers', async () => {
  const { operations, components } = await jsonOf('describe APP --json');
  expect(Object.keys(operations)).toEqual(['receive.read', 'send.out']);
  expect([components.messages.Asked.traits, components.messages.Answered.traits]).toEqual([undefined, undefined]);
});
