import { aggregate, command, event, group, type Handler, type HandlerContext, type Handlers, on } from 'millrace';
import { memory } from 'millrace/memory';
import { Wiring } from '../../src/model/wiring.js';
import type { HandlerRun, Posting } from './history.js';
import type { SimulatedHost } from './host.js';
import { type Conduct, HANDLER_TIMEOUT_MS, type HandlerPlan, type Plan, type Submission } from './plan.js';
import { SQL } from './transaction.js';

interface EntryPayload {
  readonly account: string;
  readonly entry: string;
}

interface Account {
  readonly account: string;
  readonly entries: readonly string[];
}

export const Submit = command<Submission>('submit');
export const Entry = event<EntryPayload>('entry', undefined, { key: 'account' });
const Posted = event<Posting>('posted', undefined, { key: 'account' });

const MENDED: Conduct = {
  failures: 0,
  isFlaky: false,
  failsBy: 'throwing',
  takesMs: 0,
  contends: false,
  crashes: false,
};

function accept({ entries: earlier }: Account, { account, entries, rollsBack }: Submission, context: HandlerContext) {
  for (const entry of entries) context.publish(Entry, { account, entry });
  if (rollsBack) throw new RangeError('Rolled back');
  return { account, entries: [...earlier, ...entries] };
}

/** It publishes in the transaction that lists the entries, so its rows say what was accepted, and in what order. */
const teller = aggregate('teller', { id: 'account' })
  .create(Submit, (submission, context) => accept({ account: submission.account, entries: [] }, submission, context))
  .handle(Submit, accept);

/** Does the entry's work first and fails afterwards, so that a failure always has something to undo. */
async function post(handler: string, { account, entry }: EntryPayload, context: HandlerContext, stateCount?: number) {
  const { host } = context.services as { host: SimulatedHost };
  const { world, clock } = host;
  const never = new Promise<never>(() => {});
  if (host.isDead) return never;
  const { attempt, db } = context;
  const run: HandlerRun = { handler, entry, attempt, startedMs: world.time.elapsedMs };
  world.history.runs.push(run);
  world.trace(host.name, `runs ${handler}/${entry}`, attempt);
  const conduct = world.mended.has(`${handler}/${entry}`) ? MENDED : (world.plan.conduct[handler]?.[entry] as Conduct);

  const hasSql = handler === 'sql' || handler === 'rerunnable';
  const count = hasSql ? (await db.query(SQL.append, [handler, account, entry])).rows[0].count : (stateCount ?? null);
  if (hasSql && conduct.contends) await db.query(SQL.append, [handler, 'shared', entry]);
  if (conduct.takesMs > 0) await new Promise<void>((resolve) => clock.after(conduct.takesMs, resolve));
  if (conduct.crashes) {
    host.crash('poison');
    return never;
  }
  context.publish(Posted, { handler, account, entry, attempt, startedMs: run.startedMs, count });

  if (attempt > conduct.failures && !(conduct.isFlaky && world.random.chance(0.5))) return;
  run.failedMs = world.time.elapsedMs;
  const message = `${handler}/${entry} failed`;
  if (conduct.failsBy === 'hanging' && attempt === 1)
    await new Promise((resolve) => context.signal.addEventListener('abort', resolve));
  if (!hasSql || conduct.failsBy === 'throwing' || conduct.failsBy === 'hanging') throw new Error(message);
  await db.query(conduct.failsBy === 'statement' ? SQL.fail : SQL.violate, [message]);
}

function handlerFor({ id, ordered, holds, rerunnable, concurrency, delaysMs }: HandlerPlan): Handler | Handlers {
  const [delay = 1, second = delay] = delaysMs;
  const options = {
    channel: 'entries',
    ordered,
    concurrency,
    timeout: HANDLER_TIMEOUT_MS,
    deadLetter: holds ? 'hold' : 'store',
    retry: { delay, multiplier: second / delay, retries: delaysMs.length },
  } as const;
  if (id !== 'state') return on(Entry, { ...options, id, rerunnable }, (entry, context) => post(id, entry, context));
  const apply = async ({ account, entries }: Account, payload: EntryPayload, context: HandlerContext) => {
    await post(id, payload, context, entries.length + 1);
    return { account, entries: [...entries, payload.entry] };
  };
  const balance = aggregate(id, { ...options, id: 'account' })
    .create(Entry, (payload, context) => apply({ account: payload.account, entries: [] }, payload, context))
    .handle(Entry, apply);
  return group({ rerunnable }, [balance]);
}

/** A ledger whose rows list the entries applied to them. */
export function wiringFor({ handlers, partitions }: Plan) {
  return new Wiring({
    name: 'ledger',
    handlers: [teller, handlers.map(handlerFor)],
    channels: {
      entries: memory('entries', { partitions }),
      posted: memory('posted', { partitions: 1, carries: [Posted] }),
    },
  });
}
