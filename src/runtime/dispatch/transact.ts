import { ConflictError, UnavailableError } from '../../model/errors.js';
import type { Route } from '../../model/handler.js';
import { TENANT_HEADER } from '../../model/tenants.js';
import type { Engine } from '../engine.js';
import { sleep } from '../loop.js';
import { addOutgoing, type Outgoing } from '../messages/effects.js';
import type { Handling } from '../messages/handling.js';
import { Changes } from '../ports/changes.js';
import type { Transaction } from '../ports/store.js';
import { isLostRace } from '../races.js';
import { callKey } from './resend.js';
import { Scope } from './scope.js';
import { StateCache } from './state-cache.js';
import { isAftermath } from './statement.js';
import { Unit } from './unit.js';

/** Work that starts outside any handler. */
export interface Transacting {
  /** With `id`, it gives the idempotency key. */
  readonly type: string;
  readonly id: string;
  /** Without one, it is Millrace's own upkeep, or the app has none. */
  readonly tenant?: string | undefined;
  /** A database client on which the caller has begun a transaction. */
  readonly db?: unknown;
  /** Nothing is committed. */
  readonly isReadOnly?: boolean;
  readonly attempt?: number;
  /** How many conflicts end it. Default 20. */
  readonly maxConflicts?: number;
  readonly willRetry?: (error: unknown) => boolean;
  readonly run: (context: Parameters<Route['run']>[1], unit: Unit) => unknown;
}

const MAX_CONFLICTS = 20;
const IDLE_MS = 60_000;

function isWorthRepeating(error: unknown, isJoined: boolean): boolean {
  // In the caller's transaction, a deadlock or a serialisation failure is the caller's to retry.
  return isLostRace(error) && (!isJoined || error.code === 'VERSION_CONFLICT');
}

async function once(engine: Engine, work: Transacting): Promise<unknown> {
  const { type, id, tenant, db, attempt = 1 } = work;
  const changes = new Changes();
  const committed = (): void => engine.written(changes);
  const joined = db === undefined ? undefined : engine.store.join(db, committed);
  let opening: Promise<Transaction> | undefined;
  const scope = new Scope(() => {
    opening = joined ? Promise.resolve(joined) : engine.store.begin(IDLE_MS);
    return opening;
  });
  const handling: Handling = {
    handler: '',
    envelope: {
      id,
      type,
      key: null,
      time: engine.clock.now(),
      headers: tenant === undefined ? [] : [[TENANT_HEADER, tenant]],
    },
    attempt,
    isQuery: false,
    idempotencyKey: () => callKey(engine, type, id, tenant),
    willRetry: (error) => isWorthRepeating(error, db !== undefined) || (work.willRetry?.(error) ?? false),
  };
  const unit = new Unit(engine, scope, handling, new StateCache());

  let result: unknown;
  let outgoing: Outgoing[];
  try {
    result = await unit.run({ run: (_, context) => work.run(context, unit) }, undefined);
    outgoing = await unit.outgoing();
    const trouble = await scope.trouble();
    if (trouble) throw trouble;
  } catch (error) {
    scope.end();
    const trouble = await scope.trouble();
    await opening?.then(
      (transaction) => transaction.rollback(),
      () => {},
    );
    if (trouble instanceof ConflictError || trouble instanceof UnavailableError) throw trouble;
    // After a swallowed SQL error, the next statement says only that the transaction is aborted.
    throw unit.conceal(isAftermath(error) ? (trouble ?? error) : error);
  }
  scope.end();
  for (const write of unit.states.unsaved()) changes.states.push(write);

  const transaction = scope.transaction ?? joined;
  if (work.isReadOnly) {
    await scope.transaction?.rollback();
  } else if (transaction || outgoing.some((each) => !('record' in each))) {
    addOutgoing(changes, outgoing);
    await (transaction ? transaction.commit(changes) : engine.store.commit(changes));
    if (!joined) committed();
  } else if (outgoing.length > 0) {
    await engine.outboxWriter.write(outgoing);
  }
  return result;
}

/** Runs the work and its synchronous handlers in one transaction, and again on fresh state after a conflict. */
export async function transact(engine: Engine, work: Transacting): Promise<unknown> {
  for (let conflicts = 1; ; conflicts++) {
    try {
      return await once(engine, work);
    } catch (error) {
      if (conflicts >= (work.maxConflicts ?? MAX_CONFLICTS) || !isWorthRepeating(error, work.db !== undefined))
        throw error;
      await sleep(engine.clock, engine.random() * 5 * conflicts);
    }
  }
}
