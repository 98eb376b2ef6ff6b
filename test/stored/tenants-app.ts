import { aggregate, command, defineApp, event, on, schedule } from 'millrace';
import { redis } from 'millrace/redis';
import { z } from 'zod';
import { effect, WAIT } from './app.js';

// The fixtures' second app, with tenants and on Redis. Like the first, it must run as it stands.

export const TENANTS = ['acme', 'globex'];
export const Count = command('count', z.object({ id: z.string(), by: z.int() }));
export const Counter = aggregate('counter', { id: 'id' })
  .create(Count, ({ id, by }) => ({ id, total: by }))
  .handle(Count, (state, { by }) => ({ ...state, total: state.total + by }));
export const Mailed = event('mailed', z.object({ to: z.string(), seq: z.int() }), { key: 'to' });

/** While it `isBroken`, the mail of the first tenant fails. */
export function tenantsApp({ isBroken }) {
  const mail = on(
    Mailed,
    { id: 'mail', channel: 'mail', retry: { delay: WAIT, retries: 1 } },
    ({ seq }, { db, tenant, attempt }) => {
      if (isBroken && tenant === 'acme') throw new Error('Not yet.');
      return effect(db, `${tenant} mail ${seq} at attempt ${attempt}`);
    },
  );
  const beat = schedule('beat', { every: '2s', channel: 'mail' }, ({ at, previous }, { db, tenant }) =>
    effect(db, `beat of ${tenant} ${at.toISOString()} ${previous?.toISOString()}`),
  );
  return defineApp({
    name: 'rented',
    handlers: [mail, Counter, beat],
    channels: { mail: redis('rented.mail', { partitions: 1 }) },
    tenants: { ids: TENANTS },
  });
}
