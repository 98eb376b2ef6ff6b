import { command, event, group, handle, on } from 'millrace';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { type Drivers, gate, Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';
import { byKey, numbers, Step } from './steps.js';

export function deliveryTests(drivers: Drivers): void {
  it('queues a command for a worker, with its payload and headers, while no worker runs', async () => {
    const rig = await Rig.on(drivers);
    const Ship = command('ship', z.object({ parcel: z.string(), at: z.coerce.date() }));
    const got: unknown[] = [];
    const handlers = [
      handle(Ship, { id: 'ship', channel: 'main' }, (payload, { message, attempt }) => {
        got.push({ payload, attempt, id: message.id, key: message.key, tenant: message.headers.tenant });
        return 'not for the sender';
      }),
    ];
    const sender = await rig.start({ handlers }, { workers: false });
    const payload = { parcel: 'é🌊\0', at: new Date(5) };
    expect(await sender.send(Ship, payload, { id: 'one', key: 'k', headers: { tenant: 'a' } })).toBeUndefined();
    await sender.stop();
    expect(got).toEqual([]);
    await rig.start({ handlers });
    await eventually(() => expect(got).toEqual([{ payload, attempt: 1, id: 'one', key: 'k', tenant: 'a' }]));
  });

  it('keeps each key in order while two workers share the partitions', async () => {
    const rig = await Rig.on(drivers);
    const seen: { key: string; n: number; worker: number }[] = [];
    const start = (worker: number) =>
      rig.start({ handlers: [on(Step, { id: 'h', channel: 'main' }, (step) => void seen.push({ ...step, worker }))] });
    const first = await start(1);
    await start(2);
    const keys = numbers(8).map((key) => `k${key}`);
    let n = 0;
    await eventually(async () => {
      await Promise.all(keys.map((key) => first.publish(Step, { key, n })));
      n++;
      expect(new Set(seen.slice(-16).map(({ worker }) => worker)).size).toBe(2);
    });
    await eventually(() => {
      // A handler with no SQL may run again when its partition moves, so only first runs are compared.
      const firstRuns = Object.values(byKey(seen)).map((runs) => [...new Set(runs)]);
      expect(firstRuns).toEqual(keys.map(() => numbers(n)));
    });
  });

  it('runs keys of one partition side by side, and one key one at a time', async () => {
    const rig = await Rig.on(drivers);
    const { opened, open } = gate();
    const started: { key: string; n: number }[] = [];
    const handler = on(Step, { id: 'h', channel: 'main' }, (step) => started.push(step) && opened);
    const { publish } = await rig.start({
      handlers: [handler],
      channels: { main: rig.channel('main', { partitions: 1 }) },
    });
    for (const n of [0, 1]) await Promise.all(numbers(50).map((key) => publish(Step, { key: `k${key}`, n })));
    await eventually(() => expect(started.map(({ n }) => n)).toEqual(numbers(50).map(() => 0)));
    open();
    await eventually(() => expect(started).toHaveLength(100));
  });

  it('lets no subscriber block or repeat another', async () => {
    const rig = await Rig.on(drivers);
    const runs = { healthy: 0, failing: 0, hanging: 0 };
    const { publish, deadLetters } = await rig.start(
      {
        handlers: group({ channel: 'main' }, [
          on(Step, { id: 'healthy' }, () => void runs.healthy++),
          on(
            Step,
            { id: 'hanging' },
            (_, { signal }) => new Promise((end) => ++runs.hanging && signal.addEventListener('abort', end)),
          ),
          on(Step, { id: 'failing', retry: { delay: 20, retries: 1 } }, () =>
            Promise.reject(new Error(`${++runs.failing}`)),
          ),
        ]),
      },
      { shutdownWait: 0 },
    );
    for (const n of numbers(3)) await publish(Step, { key: 'k', n });
    await eventually(async () => expect(await deadLetters.list()).toHaveLength(3));
    expect(runs).toEqual({ healthy: 3, failing: 6, hanging: 1 });
  });

  it('drops a copy of a message, and a repeated business key once it has succeeded', async () => {
    const rig = await Rig.on(drivers);
    const seen = { plain: [] as number[], once: [] as number[] };
    const { publish } = await rig.start({
      handlers: group({ channel: 'main', retry: false }, [
        on(Step, { id: 'plain' }, ({ n }) => void seen.plain.push(n)),
        on(Step, { id: 'once', deduplicate: 'key' }, ({ n }) => {
          seen.once.push(n);
          if (n === 0) throw new Error('Not yet');
        }),
      ]),
    });
    for (const [n, id] of ['a', 'a', 'b', 'c', 'b'].entries())
      await publish(Step, { key: 'order', n }, { id, key: 'k' });
    await publish(Step, { key: 'other', n: 9 }, { key: 'k' });
    await eventually(() => expect(seen).toEqual({ plain: [0, 2, 3, 9], once: [0, 2, 9] }));
  });

  it("passes on what a handler publishes only if it succeeds, under its message's key and headers", async () => {
    const rig = await Rig.on(drivers);
    const Done = event('done', z.number());
    const got: unknown[] = [];
    const { publish } = await rig.start({
      channels: { main: rig.channel(), next: rig.channel('next') },
      handlers: [
        on(Step, { id: 'first', channel: 'main', retry: { delay: 10, retries: 1 } }, (_, context) => {
          context.publish(Done, context.attempt);
          if (context.attempt === 1) throw new Error('Undone');
        }),
        on(
          Done,
          { id: 'second', channel: 'next' },
          (n, { message }) => void got.push([n, message.key, message.headers.trace]),
        ),
      ],
    });
    await publish(Step, { key: 'k', n: 0 }, { headers: { trace: 't' } });
    await eventually(() => expect(got).toEqual([[2, 'k', 't']]));
  });

  it('gives each service that shares a topic every message, and its own retries', async () => {
    const rig = await Rig.on(drivers);
    const attempts = { billing: [] as number[], mail: [] as number[] };
    const start = (name: keyof typeof attempts) => {
      const handler = on(Step, { id: 'h', channel: 'main', retry: { delay: 10, retries: 1 } }, (_, { attempt }) => {
        attempts[name].push(attempt);
        if (name === 'billing' && attempt === 1) throw new Error('Once');
      });
      return rig.start({ name: `${rig.name}-${name}`, handlers: [handler] }, rig.ownDatabase());
    };
    const [billing] = await Promise.all([start('billing'), start('mail')]);
    await billing.publish(Step, { key: 'k', n: 0 });
    await eventually(() => expect(attempts).toEqual({ billing: [1, 2], mail: [1] }));
  });

  it('delivers a queued command to its handler after the message was renamed', async () => {
    const rig = await Rig.on(drivers);
    const got: number[] = [];
    const [Old, New] = [command('old', z.number()), command('new', z.number())];
    const sender = await rig.start(
      { handlers: [handle(Old, { id: 'h', channel: 'main' }, () => {})] },
      { workers: false },
    );
    await sender.send(Old, 7);
    await sender.stop();
    await rig.start({ handlers: [handle(New, { id: 'h', channel: 'main' }, (n) => got.push(n))] });
    await eventually(() => expect(got).toEqual([7]));
  });

  it('lets a running handler finish and commit when the service stops', async () => {
    const rig = await Rig.on(drivers);
    const { opened, open } = gate();
    const runs: number[] = [];
    const handlers = [on(Step, { id: 'h', channel: 'main' }, ({ n }) => runs.push(n) && opened)];
    const first = await rig.start({ handlers });
    await first.publish(Step, { key: 'k', n: 0 });
    await eventually(() => expect(runs).toEqual([0]));
    const stopped = first.stop();
    expect(first.health().ready).toBe(false);
    setTimeout(open, 100);
    await stopped;
    await expect(first.publish(Step, { key: 'k', n: 9 })).rejects.toMatchObject({ code: 'SERVICE_STOPPED' });
    await (await rig.start({ handlers })).publish(Step, { key: 'k', n: 1 });
    await eventually(() => expect(runs).toEqual([0, 1]));
  });
}
