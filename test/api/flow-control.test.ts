import { defineApp, group, type Handlers, middleware, on, onBatch } from 'millrace';
import { memory } from 'millrace/memory';
import { expect, it } from 'vitest';
import { Step } from '../engine/steps.js';
import { Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';

const run = () => {};
const base = { id: 'h', channel: 'main' };
const plain = (options: object) => () => [on(Step, { ...base, ...options }, run)];
const batch = (options: object) => () => [onBatch(Step, { ...base, ...options }, run)];
const breaker = (options: object) => plain({ circuitBreaker: { failures: 1, pause: '1s', ...options } });

it.each<[string, string, () => Handlers]>([
  ['INVALID_OPTION', 'rateLimit needs "max" and "per"', plain({ rateLimit: 10 })],
  ['INVALID_OPTION', 'rateLimit.max is 0.5', plain({ rateLimit: { max: 0.5, per: '1s' } })],
  ['INVALID_OPTION', 'rateLimit.per is 0', plain({ rateLimit: { max: 1, per: 0 } })],
  ['NEEDS_CHANNEL', '"rateLimit" has no meaning', plain({ channel: undefined, rateLimit: { max: 1, per: 1 } })],
  ['UNKNOWN_OPTION', 'no option "pouse"', breaker({ pouse: 1 })],
  ['INVALID_OPTION', 'Put it in a list: [RangeError]', breaker({ only: RangeError })],
  ['INVALID_OPTION', 'must be a list of error classes', breaker({ only: ['RangeError'] })],
  ['INVALID_OPTION', 'probes is 0', breaker({ probes: 0 })],
  ['INVALID_OPTION', 'at most 5000', batch({ size: 5_001 })],
  ['INVALID_DURATION', 'wait is "soon"', batch({ wait: 'soon' })],
  ['INVALID_HANDLER', 'needs options', batch({ channel: undefined })],
  ['INVALID_HANDLER', 'neither "delay"', () => group({ delay: '1s' }, batch({})())],
])('refuses a declaration with %s: %s', (code, text, handlers) => {
  expect(() => defineApp({ name: 'app', channels: { main: memory('main') }, handlers: handlers() })).toThrow(
    expect.objectContaining({ code, message: expect.stringContaining(text) }),
  );
});

it('lets middleware refuse, leave out or add headers to each item of a batch', async () => {
  const rig = await Rig.on('memory');
  const seen: string[] = [];
  const guard = middleware({ at: 'worker', only: Step }, async (call, next) => {
    const { n } = await call.payload();
    if (n === 1) throw new Error('Refused');
    return n === 2 ? undefined : next({ checked: `yes ${n}` });
  });
  const handler = onBatch(Step, { ...base, size: 5, wait: '5s', retry: false }, (items) => {
    seen.push(...items.map(({ headers }) => headers.checked));
  });
  const service = await rig.start({ handlers: [handler], middleware: [guard] });
  for (const n of [0, 1, 2, 3, 4]) await service.publish(Step, { key: 'k', n });
  await eventually(() => expect(seen).toEqual(['yes 0', 'yes 3', 'yes 4']));
  expect(await service.deadLetters.list()).toMatchObject([{ error: { message: 'Refused' } }]);
});

it('counts a delayed message against a rate limit only when its handler is called', async () => {
  const rig = await Rig.on('memory');
  let calls = 0;
  const handler = on(Step, { ...base, delay: 300, rateLimit: { max: 2, per: '1h' } }, () => void calls++);
  const { publish } = await rig.start({ handlers: [handler] });
  for (const key of 'ab') await publish(Step, { key, n: 0 });
  await eventually(() => expect(calls).toBe(2));
});
