import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { event, on } from 'millrace';
import { expect, it, onTestFinished } from 'vitest';
import { Rig } from '../support/rig.js';
import { eventually, tempDir } from '../support/services.js';
import { byKey, numbers, Step } from './steps.js';

const Burst = event('burst');
const burst = on(Burst, (_, { publish }) => {
  for (const n of numbers(5)) for (const key of numbers(40)) publish(Step, { key: `k${key}`, n });
});

it.each([
  { poison: 'exit', rerunnable: false, ending: [7, null] },
  { poison: 'hang', rerunnable: true, ending: [null, 'SIGKILL'] },
])('finds the message that makes its process $poison, and spares its neighbours', { timeout: 240_000 }, async (row) => {
  const rig = await Rig.on('kafka');
  await rig.sql('create table effects (id serial, key text, n int)');
  const channels = { main: rig.channel('main', { carries: [Step] }) };
  const { publish, deadLetters } = await rig.start({ handlers: [burst], channels });
  await publish(Burst);

  const log = join(tempDir(), 'poisonings');
  const settings = {
    APP_NAME: rig.name,
    POISON_LOG: log,
    RERUNNABLE: `${row.rerunnable}`,
    STALL_LIMIT: '3s',
    KAFKA_SESSION_TIMEOUT: '6s',
  };
  let worker: ChildProcess | undefined;
  onTestFinished(() => void worker?.kill('SIGKILL'));
  const run = (poison: string) => {
    const args = ['bin/millrace.js', 'run', 'test/engine/fixtures/poisoned-app.mjs', '--stop-when-empty'];
    worker = spawn(process.execPath, args, {
      env: { ...process.env, ...rig.env, ...settings, POISON: poison },
      stdio: 'ignore',
    });
    return once(worker, 'exit');
  };
  const endings = [];
  while (endings.length < 5) endings.push(await run(row.poison));
  expect(endings).toEqual([...numbers(4).map(() => row.ending), [0, null]]);
  expect(readFileSync(log, 'utf8')).toBe('xxxx');

  const effects = async () => byKey(await rig.sql('select key, n from effects order by id'));
  const all = Object.fromEntries(numbers(40).map((key) => [`k${key}`, numbers(5)]));
  expect(await effects()).toEqual({ ...all, k7: [0, 1, 3, 4] });
  expect(await deadLetters.list()).toMatchObject([{ handler: 'write', key: 'k7', error: { code: 'HANDLER_CRASHED' } }]);

  await deadLetters.replay({});
  await run('');
  await eventually(async () => expect((await effects()).k7).toEqual([0, 1, 3, 4, 2]));
});
