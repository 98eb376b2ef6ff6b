import { errorChannel, event, group, type HandlerOptions, on, UnavailableError } from 'millrace';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { type Drivers, Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';
import { numbers, Step } from './steps.js';

/** A handler that fails the step numbered 0 until it is mended, and notes every attempt as `<n>.<attempt>`. */
function fragile(options: Omit<HandlerOptions, 'deduplicate'>) {
  const state = { mended: false, attempts: [] as string[] };
  const handler = on(Step, { id: 'h', channel: 'main', ...options }, ({ n }, { attempt }) => {
    state.attempts.push(`${n}.${attempt}`);
    if (n === 0 && !state.mended) throw new RangeError('Broken \0\ud800');
  });
  return { state, handlers: [handler] };
}

export function failureTests(drivers: Drivers): void {
  it('holds a key through growing waits, while other keys go on', async () => {
    const rig = await Rig.on(drivers);
    const runs: { step: string; at: number; key: string }[] = [];
    const handler = on(Step, { id: 'h', channel: 'main', retry: { delay: 400, retries: 2 } }, ({ key, n }, context) => {
      runs.push({ step: `${key}${n}.${context.attempt}`, at: Date.now(), key: context.idempotencyKey });
      if (key === 'a' && n === 0 && context.attempt < 3) throw new Error('Not yet');
    });
    const { publish } = await rig.start({
      handlers: [handler],
      channels: { main: rig.channel('main', { partitions: 1 }) },
    });
    await publish(Step, { key: 'a', n: 0 });
    await eventually(() => runs.length > 0);
    for (const key of 'ab') for (const n of [1, 2]) await publish(Step, { key, n });
    await eventually(() => expect(runs).toHaveLength(7));
    const order = runs.map(({ step }) => step);
    expect(order.filter((step) => step.startsWith('a'))).toEqual(['a0.1', 'a0.2', 'a0.3', 'a1.1', 'a2.1']);
    expect(order.indexOf('b2.1')).toBeLessThan(order.indexOf('a0.3'));
    const tries = runs.filter(({ step }) => step.startsWith('a0'));
    expect(tries[1].at - tries[0].at).toBeGreaterThanOrEqual(399);
    expect(tries[2].at - tries[1].at).toBeGreaterThanOrEqual(799);
    expect([new Set(tries.map(({ key }) => key)).size, new Set(runs.map(({ key }) => key)).size]).toEqual([1, 5]);
  });

  it('makes a dead letter that frees its key, and replays it to the one handler that failed', async () => {
    const rig = await Rig.on(drivers);
    const { state, handlers } = fragile({ retry: { delay: 10, multiplier: 1, retries: 2 } });
    const others: number[] = [];
    const other = on(Step, { id: 'other', channel: 'main' }, ({ n }) => others.push(n));
    const { publish, deadLetters } = await rig.start({ handlers: [handlers, other] });
    for (const n of [0, 1]) await publish(Step, { key: 'k', n }, { id: `m${n}`, headers: { user: 'ada' } });
    await eventually(() => expect(state.attempts).toEqual(['0.1', '0.2', '0.3', '1.1']));
    const [{ id }] = await deadLetters.list();
    expect(await deadLetters.show(id)).toMatchObject({
      handler: 'h',
      messageId: 'm0',
      key: 'k',
      attempts: 3,
      holdsKey: false,
      payload: { key: 'k', n: 0 },
      headers: { user: 'ada' },
      error: { name: 'RangeError', message: 'Broken \\u0000\\ud800' },
    });
    state.mended = true;
    expect(await deadLetters.replay({ handler: 'h' })).toEqual([id]);
    await eventually(() => expect(state.attempts.slice(4)).toEqual(['0.1']));
    expect([others, await deadLetters.list(), await deadLetters.replay(id)]).toEqual([[0, 1], [], []]);
    await expect(deadLetters.show(id)).rejects.toMatchObject({ code: 'DEAD_LETTER_NOT_FOUND' });
  });

  it.each([
    { action: 'replay', after: ['0.1', '1.1', '2.1'] },
    { action: 'discard', after: ['1.1', '2.1'] },
  ] as const)('keeps a key held, across a restart, until a $action', async ({ action, after }) => {
    const rig = await Rig.on(drivers);
    const { state, handlers } = fragile({ retry: false, deadLetter: 'hold' });
    const first = await rig.start({ handlers });
    for (const n of [0, 1]) await first.publish(Step, { key: 'k', n });
    await eventually(() => expect(rig.logged('Parked')).toHaveLength(1));
    await first.stop();
    const { publish, deadLetters } = await rig.start({ handlers });
    await publish(Step, { key: 'k', n: 2 });
    await eventually(() => expect(rig.logged('Parked')).toHaveLength(2));
    expect([state.attempts, await deadLetters.list()]).toMatchObject([['0.1'], [{ holdsKey: true }]]);
    state.mended = true;
    await deadLetters[action]({});
    await eventually(() => expect(state.attempts.slice(1)).toEqual(after));
  });

  it('refuses a filter that would select every dead letter by mistake', async () => {
    const { deadLetters } = await (await Rig.on(drivers)).start({}, { relay: false });
    for (const selection of [{ handlr: 'h' }, { handler: undefined }, undefined, '12', [Number.NaN]])
      await expect(deadLetters.discard(selection as never)).rejects.toMatchObject({ name: 'ConfigurationError' });
  });

  it('lets later messages pass a retry when the handler keeps no order', async () => {
    const rig = await Rig.on(drivers);
    const { state, handlers } = fragile({ ordered: false, retry: { delay: '1h', retries: 1 } });
    const { publish } = await rig.start({ handlers });
    await publish(Step, { key: 'k', n: 0 });
    await eventually(() => expect(rig.logged('will be retried')).toHaveLength(1));
    await publish(Step, { key: 'k', n: 1 });
    await eventually(() => expect(state.attempts).toEqual(['0.1', '1.1']));
  });

  it('holds a key for all handlers of a group that has an id', async () => {
    const rig = await Rig.on(drivers);
    const Next = event('next');
    const runs: string[] = [];
    const handlers = group({ id: 'both', channel: 'main', retry: { delay: 200, retries: 1 } }, [
      on(Step, (_, { attempt }) =>
        runs.push('step') && attempt === 1 ? Promise.reject(new Error('Once')) : undefined,
      ),
      on(Next, () => runs.push('next')),
    ]);
    const { publish } = await rig.start({ handlers });
    await publish(Step, { key: 'k', n: 0 });
    await publish(Next, undefined, { key: 'k' });
    await eventually(() => expect(runs).toEqual(['step', 'step', 'next']));
  });

  it('takes each setting from the handler, else its channel, else the app, and retries no excepted error', async () => {
    const rig = await Rig.on(drivers);
    const failing = (id: string, options: HandlerOptions) =>
      on(Step, { id, ...options }, () => Promise.reject(new RangeError(id)));
    const retry = (retries: number) => ({ delay: 10, multiplier: 1, retries });
    const { publish, deadLetters } = await rig.start({
      retry: retry(1),
      channels: { main: rig.channel('main', { retry: retry(2) }), plain: rig.channel('plain') },
      handlers: [
        failing('app', { channel: 'plain' }),
        failing('channel', { channel: 'main' }),
        failing('own', { channel: 'main', retry: retry(3) }),
        failing('excepted', { channel: 'main', retry: { ...retry(3), except: [RangeError] } }),
        failing('dropped', { channel: 'main', deadLetter: 'discard' }),
      ],
    });
    await publish(Step, { key: 'k', n: 0 });
    await eventually(async () => {
      const attempts = Object.fromEntries(
        (await deadLetters.list()).map((letter) => [letter.handler, letter.attempts]),
      );
      expect(attempts).toEqual({ app: 2, channel: 3, own: 4, excepted: 1 });
      expect(rig.logged('it was dropped')).toMatchObject([{ handler: 'dropped', attempt: 3 }]);
    });
  });

  it.each([undefined, 'main'])('sends a failure to an error channel (queued on: %s), and goes on', async (channel) => {
    const rig = await Rig.on(drivers);
    const Failures = errorChannel('failures');
    const got: unknown[] = [];
    const { state, handlers } = fragile({ retry: false, deadLetter: Failures });
    const reader = on(Failures, { id: 'reader', channel }, (failure) => got.push(failure));
    const { publish, deadLetters } = await rig.start({ handlers: [handlers, reader] });
    for (const n of [0, 1]) await publish(Step, { key: 'k', n });
    await eventually(() => {
      expect(state.attempts).toEqual(['0.1', '1.1']);
      expect(got).toMatchObject([{ handler: 'h', error: { name: 'RangeError' }, message: { payload: { n: 0 } } }]);
    });
    expect(await deadLetters.list()).toEqual([]);
  });

  it('fails an attempt at its deadline, aborts its signal, and refuses what it does later', async () => {
    const rig = await Rig.on(drivers);
    const late: unknown[] = [];
    const handler = on(Step, { id: 'h', channel: 'main', timeout: 50, retry: false }, async (step, context) => {
      await new Promise((resolve) => context.signal.addEventListener('abort', resolve));
      await Promise.resolve()
        .then(() => context.publish(Step, step))
        .catch((error) => late.push(error.code));
    });
    const { publish, deadLetters } = await rig.start({ handlers: [handler] });
    await publish(Step, { key: 'k', n: 0 });
    await eventually(async () =>
      expect(await deadLetters.list()).toMatchObject([{ error: { code: 'HANDLER_TIMEOUT' } }]),
    );
    expect(late).toEqual(['HANDLER_TIMEOUT']);
  });

  it('uses no attempt while a handler reports an outage', async () => {
    const rig = await Rig.on(drivers);
    const attempts: number[] = [];
    const handler = on(Step, { id: 'h', channel: 'main', retry: false }, (_, { attempt }) => {
      if (attempts.push(attempt) < 4) throw new UnavailableError('MAIL_AWAY', 'The mail server is away.');
    });
    const { publish, deadLetters } = await rig.start({ handlers: [handler] });
    await publish(Step, { key: 'k', n: 0 });
    await eventually(() => expect(rig.logged('Handled')).toHaveLength(1));
    expect([attempts, await deadLetters.list()]).toEqual([[1, 1, 1, 1], []]);
  });

  it('makes a record that no longer fits its schema a dead letter at once', async () => {
    const rig = await Rig.on(drivers);
    const Loose = event('step', z.object({ key: z.string(), n: z.unknown() }), { key: 'key' });
    const { state, handlers } = fragile({});
    const { deadLetters } = await rig.start({ handlers });
    const sender = await rig.start(
      { name: `${rig.name}-sender`, channels: { main: rig.channel('main', { carries: [Loose] }) } },
      rig.ownDatabase(),
    );
    for (const n of ['one', 1]) await sender.publish(Loose, { key: 'k', n });
    await eventually(() => expect(state.attempts).toEqual(['1.1']));
    await eventually(async () =>
      expect(await deadLetters.list()).toMatchObject([
        { attempts: 1, error: { message: expect.stringContaining('n: ') } },
      ]),
    );
  });

  it('shows what waits for a handler that a deploy removed as dead letters', async () => {
    const rig = await Rig.on(drivers);
    const { handlers } = fragile({ retry: { delay: '1s', retries: Infinity, multiplier: 1 }, deadLetter: false });
    const first = await rig.start({ handlers }, { workers: { main: { stopOnFailure: true } } });
    await first.publish(Step, { key: 'k', n: 0 });
    await eventually(() => first.workers.length === 0);
    await first.stop();
    const successor = on(Step, { id: 'successor', channel: 'main', retry: { delay: '1s', retries: 1 } }, () => {});
    const { deadLetters } = await rig.start({ handlers: [successor] });
    await eventually(async () =>
      expect(await deadLetters.list()).toMatchObject([{ handler: 'h', error: { code: 'HANDLER_REMOVED' } }]),
    );
  });

  it('drains a long queue of parked messages in order, with failures among them', async () => {
    const rig = await Rig.on(drivers);
    const Burst = event('burst');
    const done: number[] = [];
    const { publish } = await rig.start({
      handlers: [
        on(Burst, (_, context) => {
          for (const n of numbers(3_000)) context.publish(Step, { key: 'k', n });
        }),
        on(Step, { id: 'h', channel: 'main', retry: { delay: 100, retries: 1 } }, ({ n }, { attempt }) => {
          if (n % 700 === 0 && attempt === 1) throw new Error('Once');
          done.push(n);
        }),
      ],
    });
    await publish(Burst);
    await eventually(() => expect(done).toHaveLength(3_000));
    expect(done).toEqual(numbers(3_000));
  });
}
