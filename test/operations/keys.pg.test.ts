import { describe, expect, it } from 'vitest';
import { giveUp, retryNow } from '../../src/operations/holds.js';
import { heldKeys, showKey } from '../../src/operations/keys.js';
import { actOnLetter } from '../../src/operations/letters.js';
import { overviewOf } from '../../src/operations/overview.js';
import { pauseHandler, resumeHandler } from '../../src/operations/pauses.js';
import { Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';
import { Desk } from './desk.js';

const SLOW_RETRY = { retry: { delay: '1h', multiplier: 1, retries: 5 } } as const;

async function holding(options: object, key = 'k'): Promise<Desk> {
  const desk = new Desk(await Rig.on('postgres'));
  await desk.start({ handlers: [desk.handler('keep', options)] });
  await desk.write(key, 'bad', 'second', 'third');
  return desk;
}

describe("a key's page", () => {
  it.each(['zoë/#1', '#'.repeat(300)])(
    'says why the key is held and what waits, and retries at once (%#)',
    async (key) => {
      const desk = await holding(SLOW_RETRY, key);
      const hold = await desk.hold(key, { key, reason: 'retry', attempts: 1, error: 'bad', parked: 2 });
      expect(Date.parse(hold.retryAt as string) - Date.parse(hold.since)).toBeCloseTo(3_600_000, -4);
      expect(hold.messages.map(({ payload }) => payload)).toEqual(['bad', 'second', 'third'].map((text) => ({ text })));
      expect(await heldKeys(desk.database, { handler: 'keep' }, 10)).toMatchObject([{ key, token: hold.token }]);
      expect((await overviewOf(desk.database, 1)).handlers).toMatchObject([
        { heldKeys: 1, parked: 3, isCapped: false, oldestMs: expect.any(Number) },
      ]);

      await retryNow(desk.database, hold.token, 'ann');
      const again = await desk.hold(key, { reason: 'retry', attempts: 2 });
      await expect(retryNow(desk.database, hold.token, 'ann')).rejects.toMatchObject({ code: 'HOLD_NOT_FOUND' });
      desk.isMended = true;
      await retryNow(desk.database, again.token, 'ann');
      await desk.called('keep bad 1', 'keep bad 2', 'keep bad 3', 'keep second 1', 'keep third 1');
      expect(await desk.audit()).toEqual(['ann keys.retry', 'ann keys.retry']);
    },
  );

  it.each([
    { holder: 'a retry', options: SLOW_RETRY, reason: 'retry' as const },
    { holder: 'a dead letter', options: { deadLetter: 'hold' }, reason: 'dead-letter' as const },
  ])('gives up $holder once, keeps it as a dead letter, and releases the key', async ({ options, reason }) => {
    const desk = await holding(options);
    const { token } = await desk.hold('k', { reason, parked: 2 });
    const racing = await Promise.allSettled([giveUp(desk.database, token, 'ann'), giveUp(desk.database, token, 'ann')]);
    expect(racing.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    await desk.called('keep bad 1', 'keep second 1', 'keep third 1');
    await eventually(async () =>
      expect(await showKey(desk.database, 'k')).toMatchObject({
        holds: [],
        deadLetters: [{ id: 1, holdsKey: false, channel: 'main', attempts: 1, error: { message: 'bad' } }],
      }),
    );
    desk.isMended = true;
    await actOnLetter(desk.database, 'replay', 1, 'ann');
    await desk.called('keep bad 1', 'keep second 1', 'keep third 1', 'keep bad 1');
    expect(await desk.audit()).toEqual(['ann keys.give-up', 'ann dead-letters.replay']);
  });

  it('leaves a message that has its turn to its worker', async () => {
    const desk = await holding(SLOW_RETRY);
    const { token } = await desk.hold('k', { parked: 2 });
    await desk.service.stop();
    await retryNow(desk.database, token, 'ann');
    await expect(giveUp(desk.database, token, 'ann')).rejects.toMatchObject({ code: 'KEY_HAS_ITS_TURN' });
    await desk.letters(0);
  });
});

describe('a paused handler', () => {
  it('has its messages parked with no attempt used, through a restart, while others go on', async () => {
    const desk = new Desk(await Rig.on('postgres'));
    const app = { handlers: [desk.handler('keep'), desk.handler('other')] };
    await desk.start(app);
    await expect(pauseHandler(desk.database, 'kepe', '', 'ann')).rejects.toThrow('Choose from: keep, other');
    expect(await pauseHandler(desk.database, 'keep', 'the bank is down', 'ann')).toBe(true);
    expect(await pauseHandler(desk.database, 'keep', '', 'bo')).toBe(false);
    await eventually(() => desk.service.health().parts.some(({ paused }) => paused?.includes('the bank is down')));
    await desk.write('k', 'one', 'two');
    await desk.hold('k', { handler: 'keep', parked: 1, attempts: 0, isPaused: true });

    await desk.service.stop();
    await desk.start(app);
    await desk.write('k', 'three');
    await desk.hold('k', { parked: 2 });
    await desk.called('other one 1', 'other two 1', 'other three 1');
    desk.calls.length = 0;
    await resumeHandler(desk.database, 'keep', 'ann');
    await desk.called('keep one 1', 'keep two 1', 'keep three 1');
    expect(await desk.audit()).toEqual(['ann handlers.pause', 'ann handlers.resume']);
  });
});
