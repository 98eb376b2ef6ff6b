import { defineApp, event } from 'millrace';
import { beforeAll, expect, it } from 'vitest';
import { loggerInto } from '../support/rig.js';
import { ROOT } from '../support/root.js';
import { freshDatabase, query } from '../support/services.js';
import { complaintOf, launch } from './launch.js';

let url: string;

function cli(command: string, env: Record<string, string> = {}) {
  const args = command.split(' ').map((word) => (word === 'APP' ? `${ROOT}test/cli/apps/tally.js` : word));
  return launch(args, { env: { DATABASE_URL: url, ...env } });
}

const run = (command: string, env?: Record<string, string>) => cli(command, env).ended;
const total = async () => (await query(url, 'select coalesce(sum(amount), 0)::int as sum from tally'))[0]?.sum;

beforeAll(async () => {
  url = await freshDatabase();
  const writer = await defineApp({ name: 'tally' }).start({ env: { DATABASE_URL: url }, logger: loggerInto([]) });
  const events = Array.from({ length: 200 }, () => event<{ amount: number }>('added').of({ amount: 1 }));
  await writer.transaction(({ eventStore }) => eventStore.append('counter', 'a', events));
  await writer.stop();
});

it('lists schedules among the workers, runs them, and ends with the workers of the channels', async () => {
  const [listed, ran] = await Promise.all([run('workers APP'), run('run APP --max-messages 2')]);
  expect(listed.stdout).toMatch(/often +every 100ms +main\nyearly +0 0 1 1 \* \(Asia\/Tokyo\) +main\n$/);
  expect([ran.code, ran.stdout.match(/Ticked/g)?.length]).toEqual([0, 2]);
});

it('goes on with a rebuild that was killed, and shows its progress meanwhile', async () => {
  expect((await run('projections reset APP tally')).stdout).toBe('Reset "tally". Its streams have 200 events.\n');
  const killed = cli('projections rebuild APP tally', { FACTOR: '3', HANG_AT: '60' });
  await killed.printed('Hanging');
  process.kill(killed.pid, 'SIGKILL');
  expect((await killed.ended).stderr).toContain('Read 50 of 200 events (25%)');
  expect(await total()).toBe(200);
  expect((await run('projections list APP')).stdout).toMatch(/\ntally +rebuilding 25% +counter +inline +200 +0\n$/);

  const resumed = await run('projections rebuild APP tally --json', { FACTOR: '3', HANG_AT: '10' });
  expect(JSON.parse(resumed.stdout)).toMatchObject({ name: 'tally', status: 'ready', events: 200, behind: 0 });
  expect(await total()).toBe(600);
});

it('deletes a read model, and refuses a name that it does not know', async () => {
  const [unknown, deleted] = [await run('projections reset APP x'), await run('projections delete APP tally')];
  expect([deleted.stdout, await total()]).toEqual(['Deleted "tally".\n', 0]);
  expect(complaintOf(unknown)).toContain('no projection "x". Choose from: tally.');
});
