import { checkKeys } from '../../model/check-options.js';
import type { SendOptions } from '../../model/context.js';
import { ConflictError, UnavailableError } from '../../model/errors.js';
import type { MessageKind, MessageType } from '../../model/message.js';
import type { Engine } from '../engine.js';
import { sleep } from '../loop.js';
import { type Outgoing, toBatches } from '../messages/outgoing.js';
import { Changes } from '../ports/changes.js';
import type { Transaction } from '../ports/store.js';
import { digest } from '../text.js';
import { SEND_OPTIONS } from './prepare.js';
import { Scope } from './scope.js';
import { StateCache } from './state-cache.js';
import { isAftermath } from './statement.js';
import { type Handling, Unit } from './unit.js';

export interface CallOptions extends SendOptions {
  /** A database client on which the caller has begun a transaction. */
  readonly db?: unknown;
}

const MAX_CONFLICTS = 20;
const IDLE_MS = 60_000;
const CALL_OPTIONS = [...SEND_OPTIONS, 'db'];

/** A ConflictError that a handler made itself is its answer, and is not among these. */
function isWorthRepeating(error: unknown, isJoined: boolean): boolean {
  if (!(error instanceof ConflictError)) return false;
  // In the caller's transaction, a deadlock or a serialisation failure is the caller's to retry.
  return error.code === 'VERSION_CONFLICT' || (!isJoined && ['LOCK_CONFLICT', 'DEADLOCK'].includes(error.code));
}

async function callOnce(
  engine: Engine,
  kind: MessageKind,
  message: MessageType,
  payload: unknown,
  id: string,
  options: CallOptions,
): Promise<unknown> {
  const changes = new Changes();
  const committed = (): void => engine.outboxWritten(changes.outbox);
  const joined = options.db === undefined ? undefined : engine.store.join(options.db, committed);
  let opening: Promise<Transaction> | undefined;
  const scope = new Scope(() => {
    opening = joined ? Promise.resolve(joined) : engine.store.begin(IDLE_MS);
    return opening;
  });
  const handling: Handling = {
    handler: '',
    envelope: { id, type: message?.name, key: null, time: engine.clock.now(), headers: [] },
    attempt: 1,
    isQuery: false,
    idempotencyKey: () => `${engine.wiring.name}:${digest(`${message.name}\0${id}`)}`,
  };
  const unit = new Unit(engine, scope, handling, new StateCache());
  const sent = { key: options.key, headers: options.headers, id: options.id ?? id };
  const start = (): unknown =>
    kind === 'event' ? unit.publish(message, payload, sent) : unit.request(kind, message, payload, sent);

  let result: unknown;
  let outgoing: Outgoing[];
  try {
    result = await unit.run({ run: start }, undefined);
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
    throw isAftermath(error) ? (trouble ?? error) : error;
  }
  scope.end();
  changes.states.push(...unit.states.unsaved());

  const transaction = scope.transaction ?? joined;
  if (kind === 'query') {
    await scope.transaction?.rollback();
  } else if (transaction) {
    changes.outbox.push(...toBatches(outgoing));
    await transaction.commit(changes);
    if (!joined) committed();
  } else if (outgoing.length > 0) {
    await engine.outboxWriter.write(outgoing);
  }
  return result;
}

/** Sends a message from outside any handler. Its synchronous handlers and its outbox rows share one transaction. */
export async function call(
  engine: Engine,
  kind: MessageKind,
  message: MessageType,
  payload: unknown,
  options: CallOptions = {},
): Promise<unknown> {
  checkKeys(`The call with "${message?.name}"`, options, CALL_OPTIONS);
  const id = options.id ?? engine.newId();
  for (let conflicts = 1; ; conflicts++) {
    try {
      return await callOnce(engine, kind, message, payload, id, options);
    } catch (error) {
      if (conflicts >= MAX_CONFLICTS || !isWorthRepeating(error, options.db !== undefined)) throw error;
      await sleep(engine.clock, engine.random() * 5 * conflicts);
    }
  }
}
