import { type BusOptions, bus, command, errorChannel, gateway, type Handlers, handle, on, step } from 'millrace';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { type Drivers, Rig } from '../../support/rig.js';
import { collector, deadLettersOf, Placed, untilEqual } from './kit.js';

const Failures = errorChannel('failures');
const Pay = command('pay', z.object({ cents: z.bigint() }), { result: z.string() });
const FAST = { delay: 10, multiplier: 1 };

/** A synchronous handler that fails `failures` times, behind a bus. */
async function till(drivers: Drivers, options: BusOptions, failures = Infinity, others: Handlers = []) {
  const rig = await Rig.on(drivers);
  const state = { failures, calls: [] as { cents: bigint; user?: string; key: string }[] };
  const payer = handle(Pay, ({ cents }, { headers, idempotencyKey }) => {
    if (state.calls.push({ cents, user: headers.user, key: idempotencyKey }) <= state.failures)
      throw new RangeError('Declined');
    return 'paid';
  });
  const careful = bus('careful', options);
  const service = await rig.start({ handlers: [payer, careful, others] }, { workers: false });
  const { pay } = gateway(service.via(careful), { pay: Pay });
  const work = () => service.runWorker('main');
  return {
    rig,
    state,
    service,
    work,
    via: service.via(careful),
    pay: () => pay({ cents: 5n }, { headers: { user: 'ada' } }),
  };
}

export function busTests(drivers: Drivers): void {
  it('retries a failed call in a worker, with the same idempotency key, then keeps it for a replay', async () => {
    const { state, service, pay, work } = await till(drivers, { channel: 'main', retry: { ...FAST, retries: 2 } }, 3);
    expect([await pay(), state.calls.length]).toEqual([undefined, 1]);
    work();
    await deadLettersOf(service);
    expect(state.calls).toHaveLength(3);
    await service.deadLetters.replay({});
    await untilEqual(state.calls, Array(4).fill({ cents: 5n, user: 'ada', key: state.calls[0].key }));
  });

  if (drivers === 'kafka') return;

  it('queues commands, events and runs for a worker, in the order of their key, and checks them first', async () => {
    const trail: unknown[] = [];
    const flow = step('note', (at: Date) => trail.push(at));
    const { state, via, work } = await till(drivers, { channel: 'main', queued: true }, 0, [
      flow,
      on(Placed, ({ orderId }) => trail.push(orderId)),
    ]);
    await expect(via.send(Pay, { cents: 1 as never })).rejects.toMatchObject({ code: 'INVALID_PAYLOAD' });
    await expect(
      via.run(
        step('unlisted', () => {}),
        undefined,
      ),
    ).rejects.toMatchObject({ code: 'UNKNOWN_STEP' });
    await via.send(Pay, { cents: 1n }, { key: 'k', expires: 0 });
    for (const _ of [1, 2]) await via.send(Pay, { cents: 2n }, { key: 'k', id: 'once' });
    await via.publish(Placed, { orderId: 'k' });
    await via.run(flow, new Date(7), { key: 'k' });
    expect([state.calls, trail]).toEqual([[], []]);
    work();
    await untilEqual(trail, ['k', new Date(7)]);
    expect(state.calls).toMatchObject([{ cents: 2n }]);
  });

  it('can keep a failed call as a dead letter at once, from which it is replayed', async () => {
    const { state, service, pay, work } = await till(drivers, { channel: 'main', retry: false }, 1);
    await pay();
    expect(await deadLettersOf(service)).toMatchObject([{ error: { message: 'Declined' } }]);
    work();
    await service.deadLetters.replay({});
    await untilEqual(state.calls, [state.calls[0], state.calls[0]]);
  });

  if (drivers === 'postgres') {
    it('hands a call to the error channel after its instant retries, with its writes undone', async () => {
      const rig = await Rig.on(drivers);
      await rig.sql('create table notes (text text)');
      const careful = bus('careful', { instantRetry: { retries: 2 }, errorChannel: Failures });
      const service = await rig.start({
        channels: {},
        handlers: [
          careful,
          handle(Pay, ({ cents }, { db }) =>
            db.query(`insert into notes values ('half')`).then(() => Promise.reject(cents)),
          ),
          on(Failures, ({ attempts }, { db }) =>
            db.query('insert into notes values ($1)', [`failed ${attempts} times`]),
          ),
        ],
      });
      await service.via(careful).send(Pay, { cents: 5n });
      expect(await rig.sql('select text from notes')).toEqual([{ text: 'failed 3 times' }]);
    });
    return;
  }

  it('repeats a call at once, for the listed errors only, and leaves the plain bus as it is', async () => {
    const listed = await till(drivers, { instantRetry: { retries: 2, only: [RangeError] } }, 3);
    await expect(listed.service.send(Pay, { cents: 5n })).rejects.toThrow('Declined');
    expect([await listed.pay(), listed.state.calls.length]).toEqual(['paid', 4]);
    for (const [only, calls] of [
      [RangeError, 3],
      [TypeError, 1],
    ] as const) {
      const { pay, state } = await till(drivers, { instantRetry: { retries: 2, only: [only] } });
      await expect(pay()).rejects.toThrow('Declined');
      expect(state.calls).toHaveLength(calls);
    }
  });

  it("repeats any command at once by the app's setting, unless a bus turns that off", async () => {
    const attempts: number[] = [];
    const once = bus('once', { instantRetry: false });
    const payer = handle(Pay, (_, { attempt }) => Promise.reject(new Error(`Declined ${attempts.push(attempt)}`)));
    const service = await (await Rig.on(drivers)).start({ handlers: [payer, once], instantRetry: { retries: 2 } });
    await expect(service.send(Pay, { cents: 5n })).rejects.toThrow('Declined 3');
    await expect(service.via(once).send(Pay, { cents: 5n })).rejects.toThrow('Declined 4');
    expect(attempts).toEqual([1, 2, 3, 1]);
  });

  it("hands a synchronous subscriber's failure to the error channel, and the publisher sees none", async () => {
    const { handler, got } = collector(Failures);
    const broken = on(Placed, () => Promise.reject(new Error('Broken')));
    const { via } = await till(drivers, { errorChannel: Failures }, 0, [handler, broken]);
    await via.publish(Placed, { orderId: 'a' });
    expect(got).toMatchObject([{ error: { message: 'Broken' }, message: { payload: { orderId: 'a' } } }]);
  });

  it('lets a worker behind the error channel make the call again', async () => {
    const again = on(
      Failures,
      { id: 'again', channel: 'main', retry: { ...FAST, retries: 1 } },
      (failure, { resend }) => resend(failure),
    );
    const { state, service, pay, work } = await till(drivers, { errorChannel: Failures }, Infinity, [again]);
    expect(await pay()).toBeUndefined();
    work();
    expect(await deadLettersOf(service)).toMatchObject([{ handler: 'again', error: { message: 'Declined' } }]);
    expect(state.calls).toEqual(Array(3).fill(state.calls[0]));
  });

  it("reports the caller's own message, and all of its attempts, when a worker's retries are used up", async () => {
    const { handler, got } = collector(Failures);
    const options = { channel: 'main', retry: { ...FAST, retries: 2 }, deadLetter: Failures };
    const { pay, work } = await till(drivers, options, Infinity, [handler]);
    await pay();
    work();
    const message = expect.objectContaining({ type: 'pay', payload: { cents: '5' } });
    await untilEqual(got, [expect.objectContaining({ handler: 'careful', attempts: 3, message })]);
  });

  it('gives the caller the error if the error channel fails too, or if the payload is invalid', async () => {
    const broken = on(Failures, () => Promise.reject(new Error('Broken too')));
    const { pay, via, rig } = await till(drivers, { errorChannel: Failures }, Infinity, [broken]);
    await expect(pay()).rejects.toThrow('Declined');
    await expect(via.send(Pay, {} as never)).rejects.toMatchObject({ code: 'INVALID_PAYLOAD' });
    expect(rig.logged('could not be handed over')).toHaveLength(1);
  });

  it.each([
    { code: 'INVALID_OPTION', options: { channel: 'main', retry: FAST, errorChannel: Failures } },
    { code: 'INVALID_OPTION', options: { instantRetry: { retries: Infinity } } },
    { code: 'NEEDS_CHANNEL', options: { errorChannel: errorChannel('patient', { retry: FAST }) } },
    { code: 'NEEDS_CHANNEL', options: { queued: true } },
  ])('refuses a bus that cannot work: $code', ({ code, options }) => {
    expect(() => bus('careful', options)).toThrow(expect.objectContaining({ code }));
  });
}
