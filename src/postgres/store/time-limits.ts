import type { Statement } from '../wire/wire.js';

const SET_LIMITS = `select set_config('lock_timeout', $1, true), set_config('statement_timeout', $2, true),
  set_config('idle_in_transaction_session_timeout', $3, true)`;
const RESETS: readonly Statement[] = [{ text: 'reset all' }, { text: 'reset role' }];
const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const UNSET = '';
const UNKNOWN = 'unknown';

/** The time limits that are in force in one transaction, so that they are sent only when they change. */
export class TimeLimits {
  /** A handler's SQL may have changed a setting, which the next message in this transaction would trip over. */
  areDisturbed = false;
  readonly #idleMs: number;
  #current = UNSET;

  constructor(idleMs: number) {
    this.#idleMs = idleMs;
  }

  get areUnset(): boolean {
    return this.#current === UNSET;
  }

  /** For after a rollback to a savepoint, which also undoes the limits that were set behind it. */
  forget(): void {
    this.#current = UNKNOWN;
  }

  /** Returns the statements that put these in force, which must then be sent. */
  change(lockMs: number, statementMs: number): Statement[] {
    const values = [lockMs, statementMs, this.#idleMs].map((ms) => String(Math.min(Math.ceil(ms), MAX_TIMEOUT_MS)));
    if (!this.areDisturbed && values.join() === this.#current) return [];
    const statements = [...(this.areDisturbed ? RESETS : []), { text: SET_LIMITS, values }];
    this.#current = values.join();
    this.areDisturbed = false;
    return statements;
  }
}
