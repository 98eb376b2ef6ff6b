import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { event, on } from 'millrace';
import pg from 'pg';
import { expect, it, onTestFinished } from 'vitest';
import { gate, Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';

const Note = event<string>('note');

interface Alert {
  readonly text: string;
  readonly count: number;
  readonly groups: { count: number; url: string }[];
}

async function setUp(env: Record<string, string> = {}) {
  const hook = { status: async () => 200, calls: [] as IncomingHttpHeaders[], taken: [] as Alert[] };
  const server = createServer(async (request, response) => {
    const body = (await json(request)) as Alert;
    hook.calls.push(request.headers);
    const status = await hook.status();
    if (status === 200) hook.taken.push(body);
    response.writeHead(status, { location: '/elsewhere' }).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const rig = await Rig.on('postgres');
  const ALERT_WEBHOOK_URL = `http://bot:p%40ss@127.0.0.1:${(server.address() as AddressInfo).port}/hooks/s3cret`;
  Object.assign(
    rig.env,
    { ALERT_WEBHOOK_URL, ALERT_INTERVAL: '1s', MILLRACE_CONSOLE_URL: 'https://ops.example/millrace/' },
    env,
  );
  const handled: string[] = [];
  const read = on(Note, { id: 'read', channel: 'main', retry: false }, (text) => {
    if (text !== 'fine') throw new RangeError(text);
    handled.push(text);
  });
  const told = () => hook.taken.reduce((sum, { count }) => sum + count, 0);
  return { hook, rig, handled, told, start: () => rig.start({ handlers: [read] }) };
}

it('names service, handler and channel to Slack, with a link, and keeps keys and errors as text', async () => {
  const { hook, rig, start } = await setUp();
  await (await start()).publish(Note, '<!channel> `x` &\n\u001b[2J', { key: '<https://evil.example|pay>' });
  await eventually(() => hook.taken.length > 0);
  expect(hook.taken[0]?.text.split('\n')).toEqual([
    `Service \`${rig.name}\` has 1 new dead letter.`,
    '• 1 from handler `read` on channel `main`, type `note`, key `&lt;https://evil.example|pay&gt;`: ' +
      "`RangeError: &lt;!channel&gt; 'x' &amp; \\u001b[2J` " +
      `<https://ops.example/millrace/services/${rig.name}/dead-letters/1|Open in the console>`,
  ]);
  expect(hook.calls[0]?.authorization).toBe(`Basic ${btoa('bot:p@ss')}`);
});

it('makes digests of a storm, which tell of each dead letter once although two processes look', async () => {
  const { hook, rig, told, start } = await setUp({ ALERT_FORMAT: 'json' });
  const [first, second] = [await start(), await start()];
  await Promise.all(Array.from({ length: 300 }, (_, at) => first.publish(Note, `no order ${at}`, { key: `${at}` })));
  await eventually(() => told() >= 300);
  await Promise.all([first.stop(), second.stop()]);
  expect(told()).toBe(300);
  expect(hook.taken.length).toBeLessThan(30);
  expect(hook.taken.flatMap(({ groups }) => groups).find(({ count }) => count > 1)).toMatchObject({
    handler: 'read',
    channel: 'main',
    url: `https://ops.example/millrace/dead-letters?service=${rig.name}&handler=read`,
  });
});

it('delays no message while the webhook hangs or refuses, and sends the alert later', async () => {
  const { hook, rig, handled, told, start } = await setUp({ ALERT_FORMAT: 'json' });
  const [hanging, service] = [gate(), await start()];
  hook.status = () => hanging.opened.then(() => 307);
  await service.publish(Note, 'bad', { key: 'k' });
  await eventually(() => hook.calls.length > 0);
  for (const text of ['worse', 'fine']) await service.publish(Note, text, { key: 'k' });
  await eventually(() => handled.length > 0);
  expect(rig.logged('did not take an alert')).toEqual([]);
  hook.status = async () => 200;
  hanging.open();
  await eventually(() => expect(told()).toBe(2));
  expect(rig.logged('did not take an alert')).toMatchObject([{ reason: 'it answered with status 307' }]);
  expect(JSON.stringify(rig.logs)).not.toContain('s3cret');
});

it('misses no dead letter that commits after a newer one, or after a restore into another cluster', async () => {
  const { rig, told, start } = await setUp({ ALERT_FORMAT: 'json' });
  const service = await start();
  const slow = new pg.Client(rig.env.DATABASE_URL);
  await slow.connect();
  onTestFinished(() => slow.end());
  await slow.query(
    `begin; insert into ${rig.table('dead_letters')} (channel, message_id, record, attempts, error) values ('main', 'm', '', 1, '{}')`,
  );
  await service.publish(Note, 'newer');
  await eventually(() => expect(told()).toBe(1));
  await slow.query('commit');
  await eventually(() => expect(told()).toBe(2));
  await eventually(async () => (await rig.sql(`select from ${rig.table('alerts')} where next_at < now()`)).length > 0);
  await slow.query(`update ${rig.table('dead_letters')} set transaction_id = '99999999990';
    update ${rig.table('alerts')} set bookmark = '99999999999:99999999999:'`);
  await service.publish(Note, 'restored');
  await eventually(() => expect(told()).toBe(3));
});

it.each([
  [
    { ALERT_WEBHOOK_URL: 'hooks.example/s3cret' },
    /^ALERT_WEBHOOK_URL is not a URL\. Give one that starts with https:\/\/ or http:\/\/\.$/,
  ],
  [{ ALERT_FORMAT: 'xml' }, /slack or json/],
  [{ ALERT_INTERVAL: '30' }, /1s or more/],
])('refuses %o at the start', async (env, message) => {
  await expect((await setUp(env)).start()).rejects.toThrow(message);
});
