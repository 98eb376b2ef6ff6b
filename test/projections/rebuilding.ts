import { on, projection } from 'millrace';
import { describe, expect, it } from 'vitest';
import { refusal } from '../api/kit.js';
import { gate, type Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';
import { Account, Counted, Note, Noted, Paid, pay, payMany, read, statements, upTo } from './bank.js';

const OPERATOR = { workers: false, relay: false };

function counter() {
  const counted: string[] = [];
  const listener = on(Counted, { id: 'listener', channel: 'main' }, ({ id, version }) => {
    counted.push(`${id}${version}`);
  });
  return { counted, listener };
}

export function busyRebuildTests(newRig: () => Promise<Rig>): void {
  describe.each([
    ['inline', undefined],
    ['asynchronous', 'main'],
  ])('of an %s projection', (_, channel) => {
    it('neither loses nor repeats the events that are appended meanwhile, and publishes each once', async () => {
      const rig = await newRig();
      const { counted, listener } = counter();
      const app = { handlers: [Account, statements({ channel }), listener] };
      const [service, operator] = [await rig.start(app), await rig.start(app, OPERATOR)];
      const ids = ['a', 'b', 'c', 'd'];
      let isWriting = true;
      const writers = Promise.all(ids.map((id) => pay(service, id, ...upTo(30)))).finally(() => {
        isWriting = false;
      });
      do await Promise.all([operator.projections.rebuild('statements'), service.projections.rebuild('statements')]);
      while (isWriting);
      await writers;
      await eventually(async () =>
        expect(await read(service)).toEqual(Object.fromEntries(ids.map((id) => [id, upTo(30)]))),
      );
      const all = ids.flatMap((id) => upTo(30).map((version) => `${id}${version}`));
      await eventually(() => expect(counted.toSorted()).toEqual(all.sort()));
    });
  });
}

export function rebuildTests(newRig: () => Promise<Rig>): void {
  it('serves the old read model until the swap, and goes on where a stopped rebuild left off', async () => {
    const rig = await newRig();
    const service = await rig.start({ channels: {}, handlers: [Account, statements()] });
    await payMany(service, 'a');
    const applied: number[] = [];
    const app = {
      channels: {},
      handlers: [Account, statements({ factor: 2, before: ({ cents }) => applied.push(cents) })],
    };
    const first = await rig.start(app, OPERATOR);
    await expect(
      first.projections.rebuild('statements', { onProgress: () => void first.stop() }),
    ).rejects.toMatchObject(refusal('SERVICE_STOPPED'));
    await pay(service, 'a', 121);
    expect(await read(service)).toEqual({ a: upTo(121) });
    expect(await service.projections.status('statements')).toMatchObject({
      status: 'rebuilding',
      read: applied.length,
      events: 121,
      behind: 0,
    });

    await (await rig.start(app, OPERATOR)).projections.rebuild('statements');
    expect(applied).toEqual(upTo(121));
    expect(await read(service)).toEqual({ a: upTo(121, 2) });
    expect(await service.projections.status('statements')).toMatchObject({ status: 'ready', behind: 0 });
  });

  it('waits for a live transaction that is open at the swap, and takes its event along', async () => {
    const rig = await newRig();
    const [entered, leave] = [gate(), gate()];
    const slow = ({ id }: { id: string }) => {
      if (id !== 'slow') return;
      entered.open();
      return leave.opened;
    };
    const service = await rig.start({ channels: {}, handlers: [Account, statements({ before: slow })] });
    await pay(service, 'a', 1);
    let paying: Promise<void> | undefined;
    const startSlow = (): Promise<void> => {
      paying ??= pay(service, 'slow', 5);
      return entered.opened;
    };
    const operator = await rig.start({
      channels: {},
      handlers: [Account, statements({ factor: 2, before: startSlow })],
    });
    const rebuilding = operator.projections.rebuild('statements');
    await eventually(async () => (await service.projections.status('statements')).read === 1);
    await pay(service, 'b', 3);
    expect(await read(service)).toEqual({ a: [1], b: [3] });
    leave.open();
    await Promise.all([paying, rebuilding]);
    expect(await read(service)).toEqual({ a: [2], b: [6], slow: [10] });
  });

  it('publishes for an event that it reaches before the worker does, and the worker then does not', async () => {
    const { counted, listener } = counter();
    const app = { handlers: [Account, statements({ channel: 'main' }), listener] };
    const service = await (await newRig()).start(app, { workers: false });
    await pay(service, 'a', 1, 2);
    await service.projections.rebuild('statements');
    expect(await read(service)).toEqual({ a: [1, 2] });
    await service.projections.reset('statements');
    service.runWorker('main');
    await pay(service, 'a', 3);
    await eventually(() => expect(counted).toEqual(['a1', 'a2', 'a3']));
    expect(await read(service)).toEqual({ a: [1, 2, 3] });
  });

  it('names the event at which it fails, and can be restarted or cancelled', async () => {
    const rig = await newRig();
    let [isBroken, calls] = [true, 0];
    const before = ({ cents }: { cents: number }, isReplay: boolean): void => {
      calls++;
      if (isReplay && isBroken && cents === 100) throw new Error('broken');
    };
    const service = await rig.start({ channels: {}, handlers: [Account, statements({ before })] });
    const { projections } = service;
    await payMany(service, 'a');
    const failure = refusal('PROJECTION_FAILED', 'at event 100 ("paid") of account/a: broken');
    await expect(projections.rebuild('statements')).rejects.toMatchObject(failure);
    expect((await projections.status('statements')).error).toContain('broken');
    expect([await projections.cancelRebuild('statements'), await projections.cancelRebuild('statements')]).toEqual([
      true,
      false,
    ]);
    expect(await projections.status('statements')).toMatchObject({ status: 'ready', error: null });

    await expect(projections.rebuild('statements')).rejects.toMatchObject(failure);
    [isBroken, calls] = [false, 0];
    await projections.rebuild('statements', { restart: true });
    expect(calls).toBe(120);
    expect(await read(service)).toEqual({ a: upTo(120) });
  });

  it('applies older events of a type that was added, as a replay', async () => {
    const rig = await newRig();
    const narrow = projection('watch', { from: Account }).on(Paid, () => {});
    const earlier = await rig.start({ channels: {}, handlers: [Account, narrow] });
    await pay(earlier, 'a', 1);
    await earlier.send(Note, { id: 'a' });
    const replays: boolean[] = [];
    const wide = narrow.on(Noted, (_, { isReplay }) => replays.push(isReplay));
    const service = await rig.start({ channels: {}, handlers: [Account, wide] }, OPERATOR);
    expect(rig.logged('Rebuild it')).toHaveLength(1);
    await service.projections.rebuild(wide);
    await service.send(Note, { id: 'a' });
    expect(replays).toEqual([true, false]);
  });

  it('deletes one that is declared until it is rebuilt, and forgets one that is not', async () => {
    const rig = await newRig();
    const heard: unknown[] = [];
    const handlers = [Account, statements(), on(Counted, ({ version }) => heard.push(version))];
    const service = await rig.start({ channels: {}, handlers });
    await pay(service, 'a', 1);
    await service.projections.delete('statements');
    await pay(service, 'a', 2);
    expect(await read(service)).toEqual({});
    expect(await service.projections.list()).toMatchObject([{ status: 'deleted', behind: 2 }]);
    await service.projections.rebuild('statements');
    await pay(service, 'a', 3);
    expect([await read(service), heard]).toEqual([{ a: [1, 2, 3] }, [1, 3]]);

    const { projections } = await rig.start({ channels: {}, handlers: [Account] });
    expect(await projections.list()).toMatchObject([{ name: 'statements', status: 'not-declared' }]);
    await expect(projections.rebuild('statements')).rejects.toMatchObject(refusal('PROJECTION_NOT_FOUND'));
    await projections.delete('statements');
    expect([await projections.list(), await read(service)]).toEqual([[], {}]);
    await expect(projections.delete('statements')).rejects.toMatchObject(refusal('PROJECTION_NOT_FOUND'));
  });
}
