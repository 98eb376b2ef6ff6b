import { command, errorChannel, event, type Failure, handle, on } from 'millrace';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { refusal } from '../../api/kit.js';
import { type Drivers, Rig } from '../../support/rig.js';
import { eventually } from '../../support/services.js';
import { collector, deadLettersOf, ONE_RETRY, Placed, produce, untilEqual } from './kit.js';

const Failures = errorChannel('failures');
const fail = (): never => {
  throw Object.assign(new Error('No luck'), { code: 'NO_LUCK' });
};

export function errorChannelTests(drivers: Drivers): void {
  const Ping = event('ping');
  const Pong = event('pong');

  it('stops an endless loop of messages at the limit, with the chain in a dead letter', async () => {
    const rig = await Rig.on(drivers);
    const runs: string[] = [];
    const service = await rig.start({
      maxChain: 5,
      handlers: [
        on(Ping, { id: 'ping', channel: 'main' }, () => runs.push('ping') && Pong.of()),
        on(Pong, { id: 'pong', channel: 'main' }, () => runs.push('pong') && Ping.of()),
      ],
    });
    await service.publish(Ping);
    expect(await deadLettersOf(service)).toMatchObject([
      { attempts: 1, error: refusal('MESSAGE_LOOP', 'ping → pong → ping → pong → ping → pong') },
    ]);
    expect(runs).toHaveLength(5);
  });

  if (drivers !== 'memory') return;

  it('takes a loop with a delay in it for a schedule', async () => {
    const rig = await Rig.on(drivers);
    let runs = 0;
    const handler = on(Ping, { id: 'ping', channel: 'main' }, () => ++runs < 6 && Ping.of(undefined, { delay: 0 }));
    await (await rig.start({ maxChain: 2, handlers: [handler] })).publish(Ping);
    await eventually(() => runs === 6);
  });

  it('hands over a failure at once, or after the retries that the error channel shares, or discards it', async () => {
    const rig = await Rig.on(drivers);
    const Patient = errorChannel('patient', { retry: ONE_RETRY });
    const got: Record<string, Failure> = {};
    const service = await rig.start({
      channels: { main: rig.channel('main', { errorChannel: Patient }) },
      handlers: [
        on(Placed, { id: 'own', channel: 'main', errorChannel: Failures }, fail),
        on(Placed, { id: 'inherited', channel: 'main' }, fail),
        on(Placed, { id: 'discarded', channel: 'main', errorChannel: 'discard' }, fail),
        on([Failures, Patient], (failure, { message }) => Object.assign(got, { [message.type]: failure })),
      ],
    });
    await service.publish(Placed, { orderId: 'a' });
    await eventually(() => {
      expect(got).toMatchObject({
        failures: { handler: 'own', attempts: 1, error: { code: 'NO_LUCK' }, message: { key: 'a' } },
        patient: { handler: 'inherited', attempts: 2 },
      });
      expect(rig.logged('it was dropped')).toMatchObject([{ handler: 'discarded' }]);
    });
  });

  it("gives a synchronous handler's error to its caller, whatever error channel it names", async () => {
    const rig = await Rig.on(drivers);
    const { handler, got } = collector(Failures);
    const { publish } = await rig.start({ handlers: [handler, on(Placed, { errorChannel: Failures }, fail)] });
    await expect(publish(Placed, { orderId: 'a' })).rejects.toThrow('No luck');
    expect(got).toEqual([]);
  });

  it("makes a dead letter when the subscriber of the app's own error channel fails", async () => {
    const rig = await Rig.on(drivers);
    const service = await rig.start({
      errorChannel: Failures,
      handlers: [on(Placed, { id: 'h', channel: 'main' }, fail), on(Failures, { id: 'alert', channel: 'main' }, fail)],
    });
    await service.publish(Placed, { orderId: 'a' });
    const [{ id }] = await deadLettersOf(service);
    expect(await service.deadLetters.show(id)).toMatchObject({ handler: 'alert', payload: { handler: 'h' } });
  });

  it('makes a dead letter of a failure that is too large for its error channel', async () => {
    const rig = await Rig.on(drivers);
    const service = await rig.start({
      channels: { main: rig.channel('main', { maxMessageBytes: 10_000, carries: [Failures] }) },
      handlers: [on(Placed, { id: 'h', channel: 'main', errorChannel: Failures }, fail)],
    });
    await service.publish(Placed, { orderId: 'a'.repeat(4_000) }, { key: 'k' });
    expect(await deadLettersOf(service)).toMatchObject([{ handler: 'h', error: { code: 'NO_LUCK' } }]);
  });

  it('resends a command as it was sent, and stops an error handler that resends for ever', async () => {
    const rig = await Rig.on(drivers);
    const Charge = command('charge', z.object({ amount: z.number().transform((euros) => euros * 100) }));
    const got: unknown[] = [];
    const service = await rig.start({
      maxChain: 4,
      handlers: [
        handle(Charge, { id: 'charge', channel: 'main', errorChannel: Failures }, ({ amount }, { message }) => {
          got.push([amount, message.key, message.headers.user]);
          fail();
        }),
        on(Failures, (failure, { resend }) => resend(failure)),
      ],
    });
    await service.send(Charge, { amount: 2 }, { key: 'k', headers: { user: 'ada' } });
    await deadLettersOf(service);
    expect(got).toEqual(Array(4).fill([200, 'k', 'ada']));
  });

  it('resends neither an event nor a command that was refused as coming from outside', async () => {
    const rig = await Rig.on(drivers);
    const Wipe = command('wipe');
    const outcomes: unknown[] = [];
    const service = await rig.start({
      errorChannel: Failures,
      handlers: [
        on(Placed, { id: 'h', channel: 'main' }, fail),
        handle(Wipe, { id: 'wipe', channel: 'main' }, () => outcomes.push('wiped')),
        on(Failures, (failure, { resend }) => resend(failure).catch(({ code }) => outcomes.push(code))),
      ],
    });
    await service.publish(Placed, { orderId: 'a' });
    await produce(rig, {}, { ce_type: 'wipe' });
    await untilEqual(outcomes, ['CANNOT_RESEND', 'CANNOT_RESEND']);
  });

  it.each([
    { code: 'INVALID_OPTION', options: { channel: 'main', errorChannel: 'discard', retry: ONE_RETRY } },
    { code: 'NEEDS_CHANNEL', options: { errorChannel: errorChannel('patient', { retry: ONE_RETRY }) } },
    { code: 'UNREAD_ERROR_CHANNEL', options: { channel: 'main', errorChannel: Failures } },
  ] as const)('refuses a policy that cannot work: $code', async ({ code, options }) => {
    const starting = (await Rig.on(drivers)).start({ handlers: [on(Placed, { id: 'h', ...options }, fail)] });
    await expect(starting).rejects.toMatchObject({ code });
  });
}
