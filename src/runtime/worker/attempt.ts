import type { QueryConfig } from 'pg';
import { ConflictError, MillraceError, UnavailableError } from '../../model/errors.js';
import type { Route } from '../../model/handler.js';
import { Scope } from '../dispatch/scope.js';
import { isAftermath } from '../dispatch/statement.js';
import { Unit } from '../dispatch/unit.js';
import type { Engine } from '../engine.js';
import type { Outgoing } from '../messages/outgoing.js';
import type { Eventually } from '../messages/payload.js';
import type { Transaction } from '../ports/store.js';
import { isLostRace } from '../races.js';
import { traceAttempt } from '../spans.js';
import { retryOf } from './failure.js';
import type { Job } from './job.js';
import type { Run } from './run.js';
import type { Seat } from './seat.js';

export type Verdict =
  | { readonly kind: 'succeeded'; readonly outgoing: readonly Outgoing[] }
  | { readonly kind: 'failed'; readonly error: unknown }
  /** Not the message's fault. It runs again later and uses no attempt. */
  | { readonly kind: 'postponed'; readonly cause: Error };

type Place = Pick<Seat, 'isTaken' | 'step' | 'keepStep' | 'undoStep' | 'stopWaiting' | 'leave'>;

/** The attempt's result will not be used. */
export class Interruption extends MillraceError {
  constructor(reason: string) {
    super('INTERRUPTED', `${reason}, so this message will be handled again.`);
  }
}

const FROZEN_MS = 1_000;

const MAX_CONFLICTS = 20;

/** Not the message's fault. A custom repository's conflicts count only so often, as it may never stop having them. */
function isSetback(error: unknown, { setbacks }: Job): boolean {
  if (error instanceof UnavailableError || error instanceof Interruption) return true;
  return isLostRace(error) && setbacks < MAX_CONFLICTS;
}

export function unitFor(engine: Engine, scope: Scope, run: Run, job: Job): Unit {
  const { handler, record, identity } = job;
  const envelope = {
    id: identity.id,
    type: job.type ?? '',
    key: job.givenKey,
    time: record.time,
    headers: record.headers,
  };
  const idempotencyKey = (): string =>
    `${engine.wiring.name}:${handler.id}:${job.stream?.lastingId ?? identity.mark}${job.deferred ? `:${job.deferred}` : ''}`;
  const willRetry = (error: unknown): boolean => isSetback(error, job) || retryOf(job, error) !== undefined;
  return new Unit(
    engine,
    scope,
    {
      handler: handler.id,
      envelope,
      attempt: job.attempt,
      isQuery: false,
      isQueued: true,
      idempotencyKey,
      willRetry,
      stream: job.stream,
    },
    run.states,
  );
}

/** One run of a handler under its deadline, in a step of its own if it sends SQL. */
export class Attempt {
  /** When the deadline's clock last started. It stands still while the attempt waits for a transaction. */
  startedAt = 0;
  /** The time that counts against the deadline. */
  spentMs = 0;
  readonly #engine: Engine;
  readonly #run: Run;
  readonly #job: Job;
  readonly #seat: Place;
  readonly #scope = new Scope((first) => this.#acquire(first));
  #cancelDeadline: (() => void) | undefined;
  #timed = true;
  #wasFrozen = false;
  #giveUp: (reason: Error) => void = () => {};
  #eviction: Promise<unknown> | undefined;

  constructor(engine: Engine, run: Run, job: Job, seat: Place) {
    this.#engine = engine;
    this.#run = run;
    this.#job = job;
    this.#seat = seat;
  }

  async perform(route: Pick<Route, 'run'>, payload: () => Eventually<unknown>): Promise<Verdict> {
    const unit = unitFor(this.#engine, this.#scope, this.#run, this.#job);
    this.#run.attempt = this;
    this.#startClock();
    try {
      const outgoing = await traceAttempt(
        this.#engine,
        this.#job,
        () =>
          new Promise<Outgoing[]>((resolve, reject) => {
            this.#giveUp = reject;
            this.#complete(unit, route, payload).then(resolve, reject);
          }),
      );
      const late = this.#scope.refusal();
      if (late) throw late;
      this.#end();
      this.#seat.keepStep();
      unit.states.mergeIntoParent();
      return { kind: 'succeeded', outgoing };
    } catch (error) {
      this.#end();
      const verdict = await this.#judge(error);
      return verdict.kind === 'failed' ? { kind: 'failed', error: unit.conceal(verdict.error) } : verdict;
    } finally {
      if (this.#job.callsHandler) this.#engine.tallies.of(this.#job.handler.id).time(this.spentMs);
    }
  }

  /** Ends the attempt now, though its handler may go on. */
  interrupt(reason: Error): void {
    this.#scope.end(reason);
    this.#giveUp(reason);
  }

  /** Frees the group at once, but lets the handler end before the message runs again. */
  evict(): void {
    this.#scope.end(new Interruption('It was holding up other messages'));
    this.#job.alone = true;
    this.#eviction = Promise.resolve(this.#scope.trouble())
      .then(() => this.#seat.undoStep())
      .catch(() => {})
      .then(() => void this.#seat.leave());
  }

  async #complete(unit: Unit, route: Pick<Route, 'run'>, read: () => Eventually<unknown>): Promise<Outgoing[]> {
    const payload = read();
    await unit.run(route, payload instanceof Promise ? await payload : payload);
    const pending = this.#scope.trouble();
    const trouble = pending instanceof Promise ? await pending : pending;
    if (trouble) throw trouble;
    // From here on it waits only for the registry and the store, which must not cost an attempt.
    this.#timed = false;
    this.#stopClock();
    const outgoing = await unit.outgoing();
    // Others in the group must see these states when they load them.
    const writes = this.#seat.isTaken ? unit.states.unsaved() : [];
    if (writes.length > 0) {
      await this.#scope.use((transaction) => transaction.saveStates(writes));
      unit.states.saved(writes);
    }
    return outgoing;
  }

  async #judge(error: unknown): Promise<Verdict> {
    if (this.#eviction) {
      await this.#eviction;
      return { kind: 'postponed', cause: this.#scope.refusal() as Error };
    }
    this.#seat.stopWaiting(this.#scope.refusal() as Error);
    let trouble = await this.#scope.trouble();
    await this.#seat.undoStep().catch((undoError: Error) => {
      trouble = undoError;
    });
    if (trouble instanceof UnavailableError || trouble instanceof ConflictError)
      return { kind: 'postponed', cause: trouble };
    const isOwnConflict = error instanceof ConflictError && error === this.#scope.sqlError;
    if (isSetback(error, this.#job) || isOwnConflict) return { kind: 'postponed', cause: error as Error };
    return { kind: 'failed', error: isAftermath(error) ? (trouble ?? error) : error };
  }

  #acquire(first: QueryConfig | undefined): Eventually<Transaction> {
    const transaction = this.#seat.step(this.#job, first);
    if (!(transaction instanceof Promise)) return transaction;
    this.#stopClock();
    return transaction.finally(() => this.#startClock());
  }

  #startClock(): void {
    if (!this.#timed) return;
    const { id, timeoutMs } = this.#job.handler;
    this.startedAt = this.#engine.clock.now();
    const leftMs = Math.max(1, timeoutMs - this.spentMs);
    this.#cancelDeadline = this.#engine.clock.after(leftMs, () => {
      // A timer this late means that the process stood still, which is not the handler's doing. It is forgiven once.
      if (!this.#wasFrozen && this.#engine.clock.now() - this.startedAt > leftMs + FROZEN_MS) {
        this.#wasFrozen = true;
        this.#startClock();
        return;
      }
      if (this.#engine.keyring?.isStalled(timeoutMs / 2))
        return this.interrupt(
          new UnavailableError('KEY_STORE_UNAVAILABLE', 'The key store does not answer. Check its database.'),
        );
      this.interrupt(
        new MillraceError(
          'HANDLER_TIMEOUT',
          `Handler "${id}" did not finish within ${timeoutMs} ms. Make it faster, or raise its "timeout".`,
        ),
      );
    });
  }

  #stopClock(): void {
    if (!this.#cancelDeadline) return;
    this.#cancelDeadline();
    this.#cancelDeadline = undefined;
    this.spentMs += this.#engine.clock.now() - this.startedAt;
  }

  #end(): void {
    this.#timed = false;
    this.#stopClock();
    this.#scope.end();
    this.#run.attempt = undefined;
  }
}
