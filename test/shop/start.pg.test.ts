import { expect, it } from 'vitest';
import { isRunning } from '../../src/stack/process-identity.js';
import { type Launched, launchNode, NO_JAVA } from '../cli/launch.js';
import { processesUnder } from '../support/processes.js';
import { ROOT } from '../support/root.js';
import { eventually, tempDir } from '../support/services.js';
import { Client, soon } from './client.js';

/** What `npm start` runs, on a machine with neither Java nor Redis. */
function start(dataDir: string, ...flags: string[]): Launched {
  const env = { ...NO_JAVA, REDIS_URL: '', GATEWAY_TOKEN: '', CALL_TIMEOUT_MS: '50000', STARTUP_WAIT: '60s' };
  return launchNode(['--import', 'tsx', 'scripts/shop/main.ts', '--data-dir', dataDir, ...flags], { cwd: ROOT, env });
}

async function addressOf(shop: Launched, what: string): Promise<string> {
  await shop.printed('Press Ctrl-C');
  return new RegExp(`${what} +(http://[\\d.:]+)`).exec(shop.output())?.[1] as string;
}

it('the shop opens with only Node, sells its samples, and starts empty after a reset', {
  timeout: 400_000,
}, async () => {
  const dataDir = tempDir();
  const first = start(dataDir);
  const api = new Client(await addressOf(first, 'Storefront'));
  expect(first.output()).toMatch(/Java was not found.*without the gateway's cache.*topics in Postgres/s);
  const catalog = await api.read('/catalog');
  expect(catalog).toHaveLength(8);
  const order = await soon(() => api.create('/orders', { productId: catalog[0].id, quantity: 1 }));
  expect(await api.outcomeOf(order.id)).toBe('confirmed');
  const overview = await (await fetch(`${await addressOf(first, 'Console')}/api/services`)).text();
  for (const app of ['products', 'ratings', 'warehouse', 'orders']) expect(overview).toContain(`shop-${app}`);

  const sold = await api.read('/catalog');
  const env = { GATEWAY_URL: new URL(await addressOf(first, 'API')).origin };
  expect((await launchNode([`${ROOT}apps/samples/dist/main.js`], { env }).ended).code).toBe(0);
  expect(await api.read('/catalog')).toEqual(sold);
  expect(await start(dataDir, '--reset').ended).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is in use'),
  });
  expect((await first.interrupt()).code).toBe(0);

  const second = start(dataDir, '--reset', '--no-samples');
  expect(await new Client(await addressOf(second, 'API')).read('/products')).toEqual([]);
  const processes = processesUnder(second.pid);
  process.kill(second.pid, 'SIGKILL');
  await eventually(() => expect(processes.filter(isRunning)).toEqual([]));
});
