import { aggregate, command, type Db, event, handle, on, query, type Service } from 'millrace';
import { avro } from 'millrace/avro';
import type pg from 'pg';
import { expectTypeOf, it } from 'vitest';
import { z } from 'zod';

declare const service: Service;
declare const client: pg.PoolClient;

const Add = command('add', z.object({ id: z.string(), amount: z.number().default(1) }), { result: z.number() });
const Open = command('open', z.object({ id: z.string() }));
const Get = query('get', z.object({ id: z.string() }), { result: z.number() });
const Added = event('added', z.object({ id: z.string() }), { key: 'id' });
const Counted = event(avro({ type: 'record', name: 'Counted', fields: [{ name: 'count', type: 'long' }] }));
const Ticked = event('ticked');

it('types the sender from the declaration', async () => {
  expectTypeOf(await service.send(Add, { id: 'a' }, { db: client })).toEqualTypeOf<number>();
  expectTypeOf(await service.query(Get, { id: 'a' })).toEqualTypeOf<number>();
  expectTypeOf(await service.publish(Ticked)).toEqualTypeOf<undefined>();
  await service.publish(Counted, { count: 1n });
  // @ts-expect-error a field has the wrong type
  await service.send(Add, { id: 1 });
  // @ts-expect-error a field is unknown
  await service.send(Add, { id: 'a', amonut: 1 });
  // @ts-expect-error the payload is missing
  await service.send(Add);
  // @ts-expect-error an event is not sent
  await service.send(Added, { id: 'a' });
  // @ts-expect-error a long is not text
  await service.publish(Counted, { count: 'many' });
  // @ts-expect-error this event has no payload
  await service.publish(Ticked, { id: 'a' });
  // @ts-expect-error the key is not a field
  event('e', z.object({ id: z.string() }), { key: 'name' });
});

it('types the handler from the declaration', () => {
  handle(Add, async (payload, { query, publish, db }) => {
    expectTypeOf(payload).toEqualTypeOf<{ id: string; amount: number }>();
    expectTypeOf(db).toEqualTypeOf<Db>();
    // @ts-expect-error a field is missing
    publish(Added, {});
    return query(Get, payload);
  });
  on(Counted, { id: 'a', deduplicate: 'count' }, ({ count }) => expectTypeOf(count).toEqualTypeOf<bigint>());
  on([Added, Counted], (payload) =>
    expectTypeOf('id' in payload ? payload.id : payload.count).toEqualTypeOf<string | bigint>(),
  );
  // @ts-expect-error the result has the wrong type
  handle(Add, () => 'one');
  // @ts-expect-error a query cannot publish
  handle(Get, (_, { publish }) => publish(Ticked));
  // @ts-expect-error a command has no subscribers
  on(Add, () => {});
  // @ts-expect-error the payload has no such field
  on(Added, { id: 'a', deduplicate: 'name' }, () => {});
});

it("types an aggregate's state from its first factory", () => {
  const Raise = command('raise', z.object({ id: z.string() }), { result: z.string() });
  const counter = aggregate('counter', { id: 'id' }).create(Open, ({ id }) => ({ id, total: 0 }));
  counter.handle(Raise, (state) => {
    expectTypeOf(state).toEqualTypeOf<{ id: string; total: number }>();
    return state;
  });
  counter.answer(Get, ({ total }) => total);
  // @ts-expect-error the state lacks its id
  aggregate('counter', { id: 'counterId' }).create(Open, ({ id }) => ({ id }));
  // @ts-expect-error an action returns the state
  counter.handle(Added, () => {});
  // @ts-expect-error a later factory makes the same state
  counter.create(Added, ({ id }) => ({ id }));
  // @ts-expect-error the answer has the wrong type
  counter.answer(Get, ({ id }) => id);
  // @ts-expect-error the payload has no such field
  counter.handle(Added, (state) => state, { id: 'counterId' });
});
