import type pg from 'pg';
import { kindOfStatement } from '../../runtime/dispatch/statement.js';
import type { Lookahead, StepLimits } from '../../runtime/ports/store.js';
import type { Session } from './session.js';
import { FORGET_NUMBERS, StepsAhead } from './steps-ahead.js';

const STEP = 'millrace_step';
const AHEAD_LOCK_MS = 50;
const AHEAD_STATEMENT_MS = 250;

/** Gives each step of a transaction a savepoint, whether its first statement ran ahead or runs in its turn. */
export class Savepoints {
  readonly #session: Session;
  #current = STEP;
  /** The handler made savepoints, which the next message in this transaction must not find. */
  #hasNested = false;
  #ahead: StepsAhead | undefined;
  /** While steps are being taken from `#ahead`: the current one, of which nothing has been sent. */
  #step: { readonly limits: StepLimits; isTaken: boolean } | undefined;
  #overtakenBy: StepsAhead | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  /** The statements that ran between the current step's first and its second, and were undone. */
  get overtakenBy(): StepsAhead | undefined {
    return this.#overtakenBy;
  }

  async runAhead(statements: readonly pg.QueryConfig[]): Promise<Lookahead> {
    const session = this.#session;
    const ahead = new StepsAhead(statements);
    if (session.isEnded || session.broken) return ahead;
    this.leave();
    this.#releaseNested();
    session.limit(AHEAD_LOCK_MS, AHEAD_STATEMENT_MS);
    await ahead.run(session.wire, (error) => session.break(error));
    this.#ahead = ahead;
    return ahead;
  }

  begin(limits: StepLimits): void {
    this.#overtakenBy = undefined;
    if (this.#ahead) this.#step = { limits, isTaken: false };
    else this.#open(limits);
  }

  /** The result of the step's first statement, if that ran ahead. */
  take(statement: pg.QueryConfig): pg.QueryResult | undefined {
    const step = this.#step;
    const taken = step?.isTaken === false ? this.#ahead?.take(statement) : undefined;
    if (!step || !taken) return undefined;
    step.isTaken = true;
    this.#current = taken.savepoint;
    return taken.result;
  }

  /** Notes what a handler's statement may leave behind. */
  notice(text: string): void {
    if (kindOfStatement(text) !== 'isolated') return;
    this.#session.limits.areDisturbed ||= /\b(set|set_config|reset)\b/i.test(text);
    this.#hasNested ||= /\bsavepoint\b/i.test(text);
  }

  undo(): void {
    const session = this.#session;
    // Going back to a step that was taken undoes those behind it too.
    if (this.#step?.isTaken) this.#forgetAhead();
    else this.catchUp();
    session.control({ text: `rollback to savepoint ${this.#current}` });
    session.failure = undefined;
    session.limits.areDisturbed = false;
    if (this.#current !== STEP) session.limits.forget();
    this.#overtakenBy = undefined;
  }

  /** Keeps the work of the steps so far, and nothing that ran ahead of them. */
  leave(): void {
    this.#step = undefined;
    this.catchUp();
  }

  /** Undoes what was run ahead and not taken, and leaves the current step as if nothing had been. */
  catchUp(): void {
    if (!this.#ahead) return;
    const [session, step, ahead] = [this.#session, this.#step, this.#ahead];
    const savepoint = this.#forgetAhead();
    if (savepoint)
      for (const verb of ['rollback to', 'release']) session.control({ text: `${verb} savepoint ${savepoint}` });
    if (savepoint && step?.isTaken) {
      this.#overtakenBy = ahead;
      session.control(FORGET_NUMBERS);
    }
    if (step?.isTaken) session.limit(step.limits.lockMs, step.limits.statementMs);
    else if (step) this.#open(step.limits);
  }

  #open({ lockMs, statementMs }: StepLimits): void {
    this.#releaseNested();
    this.#session.limit(lockMs, statementMs);
    this.#current = STEP;
    this.#session.control({ text: `savepoint ${STEP}` });
  }

  #releaseNested(): void {
    if (this.#hasNested) this.#session.control({ text: `release savepoint ${this.#current}` });
    this.#hasNested = false;
  }

  #forgetAhead(): string | undefined {
    const savepoint = this.#ahead?.abandon();
    this.#ahead = undefined;
    this.#step = undefined;
    return savepoint;
  }
}
