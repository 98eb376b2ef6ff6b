import {
  aggregate,
  collection,
  command,
  defineApp,
  event,
  eventSourced,
  on,
  projection,
  query,
  saga,
  step,
} from 'millrace';
import { avro } from 'millrace/avro';
import { kafka } from 'millrace/kafka';
import { postgres } from 'millrace/postgres';
import { stream, table, topology, tumbling } from 'millrace/streams';
import { z } from 'zod';

// The app that wrote the fixtures. It is a released program, so a later Millrace must run it as it stands.

export const ENV = { MASTER_KEYS: Buffer.alloc(32, 1).toString('base64') };
/** Long enough for the writer to stop before anything that waits is due. */
export const WAIT = '20s';

export const Paid = event(
  avro({
    type: 'record',
    name: 'kept.Paid',
    fields: [
      { name: 'account', type: 'string' },
      { name: 'seq', type: 'int' },
    ],
  }),
  { key: 'account' },
);
export const Noted = event('noted', z.object({ text: z.string() }));
export const Clicked = event('clicked', z.object({ page: z.string(), at: z.iso.datetime() }), { key: 'page' });
export const Titled = event('titled', z.object({ page: z.string(), title: z.string(), at: z.iso.datetime() }), {
  key: 'page',
});
export const Shown = event('shown', z.object({ page: z.string(), at: z.iso.datetime() }), { key: 'page' });
export const Bought = event('bought', z.object({ page: z.string(), at: z.iso.datetime() }), { key: 'page' });

const customer = z.object({ id: z.string(), email: z.string() });
const personal = { subject: 'id', fields: ['email'] } as const;
const id = z.object({ id: z.string() });
export const Register = command('register', customer, { personal });
export const Visit = command('visit', id);
export const Customer = aggregate('customer', { id: 'id' })
  .create(Register, (given) => ({
    ...given,
    visits: 2n ** 60n,
    since: new Date(0),
    tags: new Map([['a', new Set([1])]]),
  }))
  .handle(Visit, (state) => ({ ...state, visits: state.visits + 1n }))
  .personal(personal);
export const Prices = collection('prices', z.object({ cents: z.int() }));

const deposit = id.extend({ cents: z.int() });
const Deposited = event('deposited', deposit);
export const Deposit = command('deposit', deposit);
export const Balance = query('balance', id, { result: z.int() });
export const Wallet = eventSourced('wallet', { id: 'id', snapshot: { every: 2 } })
  .from(Deposited, (first) => first)
  .apply(Deposited, (state, { cents }) => ({ ...state, cents: state.cents + cents }))
  .create(Deposit, (payload) => Deposited.of(payload))
  .handle(Deposit, (_, payload) => Deposited.of(payload))
  .answer(Balance, ({ cents }) => cents);
export const Deposits = projection('deposits', { from: Wallet, state: () => ({ count: 0 }) }).on(
  Deposited,
  ({ count }) => ({
    count: count + 1,
  }),
);

export const Offered = event('offered', id, { key: 'id' });
export const Ordered = event('ordered', id, { key: 'id' });

class Declined extends Error {}

export const effect = (db, what) => db.query('insert into effects (what) values ($1)', [what]);

/** While it `isBroken`, what is meant to wait fails. */
export function keptApp({ isBroken }) {
  const retry = { delay: WAIT, retries: 1, except: [Declined] } as const;
  const post = on(
    Paid,
    { id: 'post', channel: 'payments', retry, deadLetter: 'hold' },
    ({ account, seq }, { db, attempt }) => {
      if (isBroken && account === 'retried') throw new Error('Not yet.');
      if (isBroken && account === 'dead') throw new Declined('Declined.');
      return effect(db, `${account} ${seq} at attempt ${attempt}`);
    },
  );
  const note = on(Noted, { id: 'note', channel: 'notes' }, ({ text }, { db }) => effect(db, `note ${text}`));

  const offer = saga('offer', { id: 'id', channel: 'payments' })
    .create(Offered, (payload) => payload)
    .after(WAIT, Offered, async (state, _, { db }) => {
      await effect(db, `offer ${state.id} lapsed`);
      return state;
    });

  const reserve = step('reserve', (order: { id: string }) => order).compensate(({ id }, { db }) =>
    effect(db, `order ${id} released`),
  );
  const ship = step('ship', { channel: 'payments', retry }, () => Promise.reject(new Error('No carrier.')));
  const checkout = on(Ordered, { id: 'checkout', channel: 'payments' }, reserve.to(ship));

  const clicks = stream(Clicked, { channel: 'clicks', time: 'at', idle: false })
    .window(tumbling('1m', { emit: 'final' }))
    .count('clicks-by-minute')
    .toStream()
    .each(({ key, start, value }, { db }) => effect(db, `page ${key} had ${value} from ${start.toISOString()}`));

  const ads = { channel: 'ads', time: 'at', idle: false } as const;
  const sales = stream(Shown, ads)
    .join('shown-and-bought', stream(Bought, ads), { within: '10m' }, (shown) => shown.at)
    .join('with-titles', table('titles', Titled, ads), (shownAt, { title }) => `${title} shown at ${shownAt}`)
    .each((text, { db }) => effect(db, `sold ${text}`));

  return defineApp({
    name: 'kept',
    handlers: [
      post,
      note,
      Customer,
      Wallet,
      Deposits,
      offer,
      checkout,
      topology('clicks', [clicks]),
      topology('ads', [sales]),
    ],
    channels: {
      payments: kafka('kept.payments', { partitions: 1 }),
      clicks: kafka('kept.clicks', { partitions: 1 }),
      ads: kafka('kept.ads', { partitions: 1 }),
      notes: postgres('kept.notes', { partitions: 1 }),
    },
    migrations: [
      { version: 1, name: 'effects', sql: 'create table effects (at serial primary key, what text not null)' },
    ],
  });
}
