import { setTimeout as delay } from 'node:timers/promises';
import { aggregate, type HandlerOptions, type Handlers, on, onBatch } from 'millrace';
import { expect, it } from 'vitest';
import { type Drivers, Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';
import { byKey, numbers, Step } from './steps.js';

type Payload = { key: string; n: number };
type Options = Pick<HandlerOptions, 'rateLimit' | 'circuitBreaker' | 'retry' | 'timeout'>;
type Call = (steps: Payload[]) => void;

const base = { id: 'h', channel: 'main' };
const KINDS = {
  plain: (options, call) => [on(Step, { ...base, ...options }, (step) => call([step]))],
  rerunnable: (options, call) => [on(Step, { ...base, ...options, rerunnable: true }, (step) => call([step]))],
  batch: (options, call) => [
    onBatch(Step, { ...base, ...options, size: 2 }, (items) => call(items.map(({ payload }) => payload))),
  ],
  aggregate: (options, call) => {
    const keep = (step: Payload) => {
      call([step]);
      return step;
    };
    return [
      aggregate('h', { ...options, id: 'key', channel: 'main' })
        .create(Step, keep)
        .handle(Step, (_, step) => keep(step)),
    ];
  },
} satisfies Record<string, (options: Options, call: Call) => Handlers>;
const kinds = Object.keys(KINDS) as (keyof typeof KINDS)[];

async function started(drivers: Drivers, handlers: Handlers) {
  const rig = await Rig.on(drivers);
  const service = await rig.start({ handlers }, { shutdownWait: '10m' });
  const send = async (keys: string, each: number) => {
    for (const n of numbers(each)) await Promise.all([...keys].map((key) => service.publish(Step, { key, n })));
  };
  const paused = () => service.health().parts.find(({ name }) => name === 'handler h')?.paused;
  return { rig, service, send, paused };
}

export function rateLimitTests(drivers: Drivers): void {
  it.each(kinds)('lets no more calls of a %s handler into any window than its limit', async (kind) => {
    const times: number[] = [];
    const done: Payload[] = [];
    const options = { rateLimit: { max: 4, per: 250 }, retry: false } as const;
    const handlers = KINDS[kind](options, (steps) => {
      times.push(Date.now());
      done.push(...steps);
    });
    const { send } = await started(drivers, handlers);
    await send('abc', 6);
    await eventually(() => expect(byKey(done)).toEqual({ a: numbers(6), b: numbers(6), c: numbers(6) }));
    // A call is counted a moment before it can look at the clock.
    for (const [at, time] of times.slice(4).entries()) expect(time - times[at]).toBeGreaterThan(150);
  });

  it('waits beyond its timeout with no attempt, and does not keep a stop waiting', async () => {
    const done: Payload[] = [];
    const options = { rateLimit: { max: 1, per: '1h' }, timeout: 200, retry: false } as const;
    const { service, send } = await started(
      drivers,
      KINDS.plain(options, (steps) => done.push(...steps)),
    );
    await send('abc', 1);
    await eventually(() => done.length > 0);
    await delay(400);
    expect(await service.deadLetters.list()).toEqual([]);
    await service.stop();
    expect(done).toHaveLength(1);
  });
}

export function breakerTests(drivers: Drivers): void {
  it.each(kinds)('pauses a %s handler through an outage, with no dead letter and no harm to others', async (kind) => {
    let isAway = true;
    const done: Payload[] = [];
    const others: Payload[] = [];
    const options = { circuitBreaker: { failures: 1, pause: 100, probes: Infinity }, retry: false } as const;
    const handlers = KINDS[kind](options, (steps) => {
      if (isAway) throw new Error('Away');
      done.push(...steps);
    });
    const other = on(Step, { id: 'other', channel: 'main' }, (step) => void others.push(step));
    const { rig, service, send, paused } = await started(drivers, [handlers, other]);
    await send('abc', 4);
    await eventually(() => others.length === 12 && rig.logged('A probe failed').length >= 4);
    expect(paused()).toContain('Away');
    await eventually(() => service.health().ready);
    isAway = false;
    await eventually(() => expect(byKey(done)).toEqual({ a: numbers(4), b: numbers(4), c: numbers(4) }));
    expect([paused(), await service.deadLetters.list(), rig.logged('Failed;')]).toEqual([undefined, [], []]);
    expect([rig.logged('has opened').length, rig.logged('has closed').length]).toEqual([1, 1]);
  });

  it('is not kept open by one poisonous message', async () => {
    const done: number[] = [];
    let tries = 0;
    const options = { circuitBreaker: { failures: 1, pause: 50, probes: 2 }, retry: false } as const;
    const handlers = KINDS.plain(options, ([{ n }]) => {
      if (n === 0) throw new Error(`Poison ${++tries}`);
      done.push(n);
    });
    const { service, send, paused } = await started(drivers, handlers);
    await send('a', 3);
    await eventually(() => expect(done).toEqual([1, 2]));
    expect(await service.deadLetters.list()).toMatchObject([{ attempts: 1, error: { message: 'Poison 4' } }]);
    expect(paused()).toBeUndefined();
  });

  it('counts only the listed errors, and only those in a row', async () => {
    const circuitBreaker = { failures: 2, pause: '1h', only: [RangeError] } as const;
    const fates = [TypeError, TypeError, RangeError, undefined, RangeError, RangeError, undefined];
    const calls: number[] = [];
    const handlers = KINDS.plain({ circuitBreaker, retry: false }, ([{ n }]) => {
      calls.push(n);
      if (fates[n]) throw new fates[n]('Failed');
    });
    const { service, send, paused } = await started(drivers, handlers);
    await send('a', fates.length);
    await eventually(() => paused() !== undefined);
    await eventually(async () => expect(await service.deadLetters.list()).toHaveLength(4));
    await service.stop();
    expect(calls).toEqual(numbers(6));
  });
}
