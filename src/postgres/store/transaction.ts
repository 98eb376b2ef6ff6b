import type pg from 'pg';
import { UnavailableError } from '../../model/errors.js';
import { type Changes, StaleError } from '../../runtime/ports/changes.js';
import type { Lookahead, StepLimits, Transaction } from '../../runtime/ports/store.js';
import type { Connection } from '../connection.js';
import type { DatabaseSettings } from '../settings.js';
import type { Statement } from '../wire/wire.js';
import { conflictOf, versionConflict } from './conflicts.js';
import { Savepoints } from './savepoints.js';
import { ended, Session } from './session.js';
import { StateQueries, saveStatesOrFail } from './states.js';
import { BY_INDEX } from './tables.js';
import { STALE, VERSION_CHANGED } from './write-sql.js';
import type { Writes } from './writes.js';

export interface TransactionContext {
  readonly settings: DatabaseSettings;
  readonly writes: Writes;
  /** A FencedError if a partition of these changes was lost, since that explains any other refusal. */
  explain(changes: Changes, error: unknown): Promise<unknown>;
}

const STATE_LOCK_MS = 500;
const COMMIT_LOCK_MS = 10_000;
const COMMIT_STATEMENT_MS = 60_000;
const UNIQUE_VIOLATION = '23505';

function refusalOf({ states }: Changes, error: unknown): unknown {
  const { code, constraint, table } = error as pg.DatabaseError;
  const isMarked = code === UNIQUE_VIOLATION && constraint === 'inbox_pkey' && table === 'inbox';
  if (code === STALE || isMarked) return new StaleError();
  if (code === VERSION_CHANGED) return versionConflict(states);
  return conflictOf(error, false) ?? error;
}

/** Runs handlers' statements step by step, and commits the runtime's changes with them. */
export class PostgresTransaction extends StateQueries implements Transaction {
  readonly #context: TransactionContext;
  readonly #session: Session;
  readonly #savepoints: Savepoints;

  constructor(connection: Connection, context: TransactionContext, idleMs: number) {
    super(context.writes.sql);
    this.#context = context;
    this.#session = new Session(connection, context.settings, idleMs, (error) =>
      this.#savepoints.overtakenBy?.noticeFailure(error),
    );
    this.#savepoints = new Savepoints(this.#session);
  }

  runAhead(statements: readonly pg.QueryConfig[]): Promise<Lookahead> {
    return this.#savepoints.runAhead(statements);
  }

  beginStep(limits: StepLimits): void {
    if (this.#session.isEnded) return;
    this.#session.slowIsConflict = limits.slowIsConflict;
    this.#savepoints.begin(limits);
  }

  query(config: pg.QueryConfig): Promise<pg.QueryResult> {
    if (!this.#session.isEnded) {
      const result = this.#savepoints.take(config);
      if (result) return Promise.resolve(result);
      this.#savepoints.catchUp();
      this.#savepoints.notice(config.text);
    }
    return this.#session.send(config);
  }

  trouble(): Error | undefined | Promise<Error | undefined> {
    const session = this.#session;
    if (session.isBusy) return session.quiet().then(() => this.trouble());
    session.noticeLoss();
    return session.broken ?? this.#savepoints.overtakenBy?.harm ?? session.failure;
  }

  /** It goes with what is sent next. If it fails, so does the commit. */
  async undoStep(): Promise<void> {
    if (this.#session.isBusy) await this.trouble();
    this.#session.checkOpen();
    this.#savepoints.undo();
  }

  async commit(changes: Changes): Promise<void> {
    const session = this.#session;
    if (session.isEnded) throw ended();
    try {
      await this.#commit(changes);
    } catch (error) {
      const cause = session.broken ?? refusalOf(changes, error);
      await session.rollback();
      throw cause instanceof UnavailableError ? cause : await this.#context.explain(changes, cause);
    }
  }

  async rollback(): Promise<void> {
    if (!this.#session.isEnded) await this.#session.rollback();
  }

  protected runOwn(statement: Statement): Promise<pg.QueryResult> {
    const session = this.#session;
    if (!session.isEnded) this.#savepoints.catchUp();
    return session.send(statement).catch((error: unknown) => {
      throw session.broken ?? conflictOf(error, session.slowIsConflict) ?? error;
    });
  }

  async #commit(changes: Changes): Promise<void> {
    const session = this.#session;
    const trouble = session.isBusy ? await this.trouble() : this.trouble();
    if (trouble) throw trouble;
    this.#savepoints.leave();
    const { writes } = this.#context;
    const states = changes.states.length > 0 ? saveStatesOrFail(writes.sql, changes.states) : [];
    const others = writes.changes(changes);
    session.slowIsConflict = true;
    if (states.length + others.length > 0 || session.limits.areDisturbed) {
      // A busy state is soon given up, as its message can wait for the lock without keeping the others waiting.
      session.limit(states.length > 0 ? STATE_LOCK_MS : COMMIT_LOCK_MS, COMMIT_STATEMENT_MS);
      session.control(BY_INDEX);
    }
    const longerLimits = others.length > 0 ? session.limits.change(COMMIT_LOCK_MS, COMMIT_STATEMENT_MS) : [];
    await session.commit([...states, ...longerLimits, ...others]);
  }
}
