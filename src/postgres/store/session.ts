import type pg from 'pg';
import { MillraceError, type UnavailableError } from '../../model/errors.js';
import { isAftermath } from '../../runtime/dispatch/statement.js';
import type { Connection } from '../connection.js';
import { isOutage, unavailable } from '../errors.js';
import type { DatabaseSettings } from '../settings.js';
import { type Statement, Wire } from '../wire/wire.js';
import { conflictOf } from './conflicts.js';
import { TimeLimits } from './time-limits.js';

function ignore(): void {}

export function ended(): MillraceError {
  return new MillraceError('TRANSACTION_ENDED', 'The transaction has ended. Begin another.');
}

/**
 * Sends the statements of one transaction, and knows what has gone wrong in it. Nothing is sent until it is needed, and
 * Millrace's own statements travel with the handler's next one.
 */
export class Session {
  readonly wire: Wire;
  readonly limits: TimeLimits;
  /** Whether a statement that runs out of time has lost a race, and not failed. */
  slowIsConflict = false;
  /** Why the transaction is aborted. Undoing the step clears it. */
  failure: Error | undefined;
  readonly #connection: Connection;
  readonly #settings: DatabaseSettings;
  readonly #onError: (error: unknown) => void;
  readonly #onQuiet: (() => void)[] = [];
  #isBegun = false;
  #isEnded = false;
  #pending = 0;
  #broken: UnavailableError | undefined;

  constructor(connection: Connection, settings: DatabaseSettings, idleMs: number, onError: (error: unknown) => void) {
    this.wire = new Wire(connection);
    this.limits = new TimeLimits(idleMs);
    this.#connection = connection;
    this.#settings = settings;
    this.#onError = onError;
  }

  get isEnded(): boolean {
    return this.#isEnded;
  }

  /** Why nothing more can be done in it. */
  get broken(): UnavailableError | undefined {
    return this.#broken;
  }

  get isBusy(): boolean {
    return this.#pending > 0;
  }

  /** Only while it is busy. Resolves when every statement has its answer. */
  quiet(): Promise<void> {
    return new Promise((resolve) => this.#onQuiet.push(resolve));
  }

  checkOpen(): void {
    if (this.#isEnded || this.#broken) throw this.#broken ?? ended();
  }

  noticeLoss(): void {
    if (this.#connection.lost) this.break(new Error('the connection was lost'));
  }

  break(error: unknown): void {
    this.#broken ??= unavailable(error, this.#settings);
  }

  limit(lockMs: number, statementMs: number): void {
    for (const statement of this.limits.change(lockMs, statementMs)) this.control(statement);
  }

  /** If one of these fails, the steps are no longer what the runtime takes them for. */
  control(statement: Statement): void {
    if (!this.#isBegun) {
      this.#isBegun = true;
      this.control({ text: 'begin isolation level read committed' });
    }
    if (!this.#broken) this.wire.send(statement, ignore, (error) => this.break(error));
  }

  send(statement: Statement): Promise<pg.QueryResult> {
    return new Promise((resolve, reject) => {
      this.checkOpen();
      if (this.limits.areUnset) this.limit(0, 0);
      this.wire.send(
        statement,
        (result) => {
          // Only a rollback to a savepoint succeeds after a failure.
          if (!this.#isEnded) this.failure = undefined;
          resolve(result);
          this.#answered();
        },
        (error) => {
          this.#failed(error);
          reject(this.#broken ?? error);
          this.#answered();
        },
      );
      this.#pending++;
    });
  }

  /** Sends `last` and the commit in one round trip. If it rejects, `rollback` must follow. */
  async commit(last: readonly Statement[]): Promise<void> {
    const sent = [...last, { text: 'commit' }].map((statement) => this.send(statement));
    this.#isEnded = true;
    this.wire.flush();
    const results = await Promise.all(sent);
    // A transaction in which something failed answers ROLLBACK, and no error.
    if (results.at(-1)?.command !== 'COMMIT') throw this.failure ?? ended();
    this.#connection.release();
  }

  async rollback(): Promise<void> {
    this.#isEnded = true;
    if (this.#isBegun && !this.#broken)
      await this.wire.together([{ text: 'rollback' }]).catch((error: unknown) => this.break(error));
    this.wire.flush();
    this.#connection.release(this.#broken !== undefined);
  }

  #failed(error: unknown): void {
    this.#onError(error);
    if (isOutage(error) || this.#connection.lost) this.break(error);
    else if ('severity' in Object(error) && (!isAftermath(error) || !this.failure))
      this.failure = conflictOf(error, this.slowIsConflict) ?? (error as Error);
  }

  #answered(): void {
    if (--this.#pending === 0) for (const resolve of this.#onQuiet.splice(0)) resolve();
  }
}
