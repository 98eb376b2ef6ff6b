import { setTimeout as delay } from 'node:timers/promises';
import { on } from 'millrace';
import { expect, it } from 'vitest';
import { Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';
import { Step } from './steps.js';
import { engineSuite } from './suite.js';

engineSuite('memory');

it('does not count against a deadline the time for which the process stood still', async () => {
  const rig = await Rig.on('memory');
  const handler = on(Step, { id: 'h', channel: 'main', timeout: '1s', retry: false }, async () => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2_200);
    await delay(50);
  });
  await (await rig.start({ handlers: [handler] })).publish(Step, { key: 'k', n: 0 });
  await eventually(() => expect(rig.logged('Handled')).toHaveLength(1));
});
