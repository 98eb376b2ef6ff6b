import { expect, it } from 'vitest';
import pricing from '../../examples/guide/modules.js';
import { loggerInto } from '../support/rig.js';
import { ROOT } from '../support/root.js';
import { freshDatabase, query } from '../support/services.js';
import { millrace } from './launch.js';
import { NOTES } from './notes.js';

const PRICING = `${ROOT}examples/guide/modules.ts`;
const CHORES = `${ROOT}test/cli/apps/chores.js`;

it("runs the app's command and its module's", async () => {
  const env = { DATABASE_URL: await freshDatabase() };
  await pricing.migrate({ env, logger: loggerInto([]) });
  const done = await millrace(['exec', PRICING, 'reprice', '--user', 'ada', 'tea', '250'], { env });
  expect(done).toEqual({ code: 0, stdout: 'tea now costs 250\n', stderr: '' });
  expect(await query(env.DATABASE_URL, 'table prices')).toEqual([{ sku: 'tea', cents: 250 }]);
  const { stdout } = await millrace(['exec', PRICING, 'audit'], { env });
  expect(JSON.parse(stdout)).toEqual([{ type: 'price.set', actor: 'ada' }]);
});

it('passes typed input, prints safely, needs no broker, and exits with 1 when it throws', async () => {
  const env = { DATABASE_URL: await freshDatabase() };
  await millrace(['migrate', CHORES, '--no-create-topics'], { env });
  const echo = await millrace(['exec', CHORES, 'echo', '--version', '7', '--no-mail', '--', '-a\t\u001b[2J'], { env });
  const [object, text] = echo.stdout.split(/(?<=\n})\n/);
  expect(JSON.parse(String(object))).toEqual({ first: '-a\t\u001b[2J', version: '7', noMail: true });
  expect(text).toBe('-a\t\\u001b[2J\n');
  const sweep = await millrace(['exec', CHORES, 'sweep'], { env });
  expect(sweep).toMatchObject({ code: 1, stderr: expect.stringContaining('The broom broke') });
  expect(await query(env.DATABASE_URL, 'select from millrace_chores.outbox')).toHaveLength(1);
});

it.each<[string, string[], number, RegExp]>([
  ['lists the commands', [CHORES], 0, /echo \[options\] <first> \[second\] +print the input\n +sweep/],
  ['shows the help of one', [PRICING, 'reprice', '--help'], 0, /--user <value> +who is asking \(default: "operator"\)/],
  ['suggests a name', [CHORES, 'swep'], 2, /Did you mean sweep/],
  ['names an invalid value', [CHORES, 'echo', 'a', '--version', 'x'], 2, /^error: --version: /],
  ['says that there are none', [NOTES, 'x'], 2, /has no commands/],
])('%s without a database', async (_, words, code, text) => {
  const outcome = await millrace(['exec', ...words]);
  expect(outcome).toMatchObject({ code, [code === 0 ? 'stdout' : 'stderr']: expect.stringMatching(text) });
});
