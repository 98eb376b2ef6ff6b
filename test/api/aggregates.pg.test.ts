import { aggregate, command, event, handle, NotFoundError, on, query } from 'millrace';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { eventually } from '../support/services.js';
import { Noted, notebook, postgresRig, refusal } from './kit.js';

const named = z.object({ id: z.string() });
const Open = command('open', named);
const Add = command('add', named.extend({ amount: z.number() }));
const Get = query('get', named);
const Added = event('added', z.object({ total: z.number() }));

function counter(options: { channel?: string } = {}) {
  return aggregate('counter', { id: 'id', ...options })
    .create(Open, ({ id }) => ({ id, total: 0 }))
    .handle(Add, (state, { amount }, { record }) => {
      state.total += amount;
      record(Noted, { text: `total ${state.total}` });
      if (amount < 0) throw new Error('negative');
      return state;
    })
    .answer(Get, ({ total }) => total);
}

it('saves an action and publishes its events once, and neither if it throws', async () => {
  const { service, delivered } = await notebook([counter()]);
  expect(await service.send(Open, { id: 'a' })).toBe('a');
  await service.send(Add, { id: 'a', amount: 2 });
  await expect(service.send(Add, { id: 'a', amount: -1 })).rejects.toThrow('negative');
  await expect(service.send(Open, { id: 'a' })).rejects.toMatchObject(refusal('AGGREGATE_EXISTS', '.handle()'));
  await expect(service.send(Add, { id: 'b', amount: 1 })).rejects.toBeInstanceOf(NotFoundError);
  await expect(service.query(Get, { id: 'b' })).rejects.toMatchObject(refusal('AGGREGATE_NOT_FOUND', '"b"'));
  expect(await service.query(Get, { id: 'a' })).toBe(2);
  expect(await delivered()).toEqual(['total 2']);
});

it('has several factories, and reacts to events whose id is in another field or a header', async () => {
  const Generate = command('generate');
  const Doubled = event('doubled', z.object({ counterId: z.string() }));
  const Bumped = event('bumped');
  const { service, delivered } = await notebook([
    counter()
      .create(Generate, () => ({ id: 'generated', total: 2 }))
      .handle(
        Doubled,
        (state, _, { record }) => {
          record(Noted, { text: 'doubled' });
          return { ...state, total: state.total * 2 };
        },
        { id: 'counterId' },
      )
      .handle(Bumped, (state) => ({ ...state, total: state.total + 1 }), {
        id: (_, headers) => String(headers.target),
      }),
  ]);
  expect(await service.send(Generate)).toBe('generated');
  await service.publish(Doubled, { counterId: 'generated' });
  await service.publish(Bumped, undefined, { headers: { target: 'generated' } });
  expect(await service.query(Get, { id: 'generated' })).toBe(5);
  expect(await delivered()).toEqual(['doubled']);
});

it('keeps composite ids apart, however their parts would join', async () => {
  const Book = command<{ row: string; seat: string }>('book');
  const seat = aggregate('seat', { id: ['row', 'seat'] }).create(Book, (payload) => payload);
  const { send } = await (await postgresRig()).start({ handlers: [seat], channels: {} });
  expect(await send(Book, { row: 'a,b', seat: 'c' })).toEqual(['a,b', 'c']);
  await send(Book, { row: 'a', seat: 'b,c' });
  await expect(send(Book, { row: 'a', seat: 'b,c' })).rejects.toMatchObject(refusal('AGGREGATE_EXISTS'));
});

class Sku {
  constructor(readonly code: string) {}
  toString(): string {
    return `sku-${this.code}`;
  }
}

it.each<[string, object]>([
  ['a class', new Sku('1')],
  ['a plain object', { toString: () => 'sku-1' }],
])('takes %s with a string form as an id, and an accessor for it', async (_, sku) => {
  const Stock = command<{ sku: object }>('stock');
  const item = aggregate('item', { id: (state: { sku: object }) => state.sku })
    .create(Stock, (payload) => ({ ...payload, count: 1 }))
    .handle(Stock, (state) => ({ ...state, count: state.count + 1 }), { id: 'sku' })
    .answer(Get, ({ count }) => count, { id: 'id' });
  const { send, query } = await (await postgresRig()).start({ handlers: [item], channels: {} });
  expect(await send(Stock, { sku })).toBe(sku);
  await send(Stock, { sku });
  expect(await query(Get, { id: 'sku-1' })).toBe(2);
});

it('gives back state as it was saved, and names what cannot be stored', async () => {
  const Keep = command<{ id: string; value: unknown }>('keep');
  const box = aggregate('box', { id: 'id' })
    .create(Keep, (payload) => payload)
    .answer(Get, ({ value }) => value);
  const { send, query } = await (await postgresRig()).start({ handlers: [box], channels: {} });
  const id = `\0${'long'.repeat(2_000)}`;
  const value = {
    scalars: [2n ** 70n, new Date(5), 'a\0b\ud800', Number.NaN, 1e21, null, undefined, Buffer.from([0, 255])],
    map: new Map([[1n, new Set(['a'])]]),
    $bigint: { $date: 'not a tag' },
  };
  await send(Keep, { id, value });
  expect(await query(Get, { id })).toEqual(value);
  await expect(send(Keep, { id: 'b', value: { f() {} } })).rejects.toMatchObject(refusal('INVALID_STATE', 'value.f'));
  await expect(send(Keep, Object.assign(new Sku('1'), { id: 'c', value: 1 }))).rejects.toMatchObject(
    refusal('INVALID_STATE', 'an instance of Sku'),
  );
});

it('refuses an action that returns nothing, changes its id, or changes itself through a command', async () => {
  const Misbehave = command('misbehave', named.extend({ how: z.string() }));
  const { service } = await notebook([
    counter().handle(Misbehave, async (state, { id, how }, { send }) => {
      if (how === 'reenter') await send(Add, { id, amount: 1 });
      return how === 'nothing' ? (undefined as never) : { ...state, id: how === 'rename' ? 'b' : id };
    }),
  ]);
  await service.send(Open, { id: 'a' });
  const misbehave = (how: string): Promise<unknown> => service.send(Misbehave, { id: 'a', how });
  await expect(misbehave('nothing')).rejects.toThrow('Return its state');
  await expect(misbehave('rename')).rejects.toThrow('Keep the id');
  await expect(misbehave('reenter')).rejects.toMatchObject(refusal('REENTRANT_AGGREGATE'));
  expect(await service.query(Get, { id: 'a' })).toBe(0);
});

it.each([undefined, 'main'])('keys all that an aggregate gets and sends by its id (channel: %s)', async (channel) => {
  const rig = await postgresRig();
  const Notify = command('notify');
  const seen: string[] = [];
  const tally = aggregate('tally', { id: 'id', channel })
    .create(Add, ({ id, amount }) => ({ id, total: amount }))
    .handle(Add, async (state, { amount }, { record, send, message }) => {
      const total = state.total + amount;
      record(Added, { total });
      await send(Notify);
      return { ...state, total, key: message.key };
    })
    .answer(Get, (state) => state);
  const { send, query } = await rig.start({
    handlers: [
      tally,
      on(Added, { id: 'added', channel: 'main' }, ({ total }, { message }) => seen.push(`${message.key} ${total}`)),
      handle(Notify, { id: 'notify', channel: 'main' }, (_, { message }) => seen.push(`${message.key} notified`)),
    ],
  });
  for (const amount of [1, 2]) expect(await send(Add, { id: 'a', amount })).toBe(channel ? undefined : 'a');
  await eventually(() => seen.length === 2);
  expect(seen.toSorted()).toEqual(['a 3', 'a notified']);
  expect(await query(Get, { id: 'a' })).toEqual({ id: 'a', total: 3, key: 'a' });
});

it.each(['directly', 'after a query'])('loses none of 200 commands that two services send at once, %s', async (how) => {
  const rig = await postgresRig();
  const [Prime, Visit] = [command('prime', named), command('visit', named)];
  const totals: number[] = [];
  const handlers = [
    aggregate('tally', { id: 'id' })
      .create(Prime, ({ id }) => ({ id, total: 0 }))
      .create(Add, ({ id }, { record }) => {
        record(Added, { total: 1 });
        return { id, total: 1 };
      })
      .handle(Add, ({ id, total }, _, { record }) => {
        record(Added, { total: total + 1 });
        return { id, total: total + 1 };
      })
      .answer(Get, ({ total }) => total),
    handle(Visit, async ({ id }, { query, send }) => {
      await query(Get, { id });
      await send(Add, { id, amount: 1 });
    }),
    on(Added, { id: 'added', channel: 'main' }, ({ total }) => totals.push(total)),
  ];
  const [first, second] = [await rig.start({ handlers }), await rig.start({ handlers }, { workers: false })];
  if (how !== 'directly') await first.send(Prime, { id: 'a' });
  const numbers = Array.from({ length: 200 }, (_, at) => at + 1);
  await Promise.all(
    numbers.map((number) => {
      const { send } = number % 2 ? first : second;
      return how === 'directly' ? send(Add, { id: 'a', amount: 1 }) : send(Visit, { id: 'a' });
    }),
  );
  expect(await second.query(Get, { id: 'a' })).toBe(200);
  await eventually(() => expect(totals).toEqual(numbers));
});
