import type pg from 'pg';
import { isAftermath } from '../../runtime/dispatch/statement.js';
import type { Lookahead } from '../../runtime/ports/store.js';
import type { Statement, Wire } from '../wire/wire.js';

/** The first statements of coming steps, run in one round trip, each behind the savepoint that its step will have. */
export class StepsAhead implements Lookahead {
  used = 0;
  readonly #statements: readonly Statement[];
  /** Of those before the first that failed. That one is simply run again by its step, which then gets the error. */
  readonly #results: pg.QueryResult[] = [];
  #sent = 0;

  constructor(statements: readonly Statement[]) {
    this.#statements = statements;
  }

  get left(): number {
    return this.#results.length - this.used;
  }

  /** `broken` hears of a savepoint that could not be made. */
  async run(wire: Wire, broken: (error: unknown) => void): Promise<void> {
    const savepointFailed = (error: unknown): void => {
      if (!isAftermath(error)) broken(error);
    };
    const answers = this.#statements.map(
      (statement) =>
        new Promise<pg.QueryResult>((resolve, reject) => {
          wire.send({ text: `savepoint ${savepointAt(this.#sent++)}` }, () => {}, savepointFailed);
          wire.send(statement, resolve, reject);
        }),
    );
    for (const answer of await Promise.allSettled(answers)) {
      if (answer.status === 'rejected') return;
      this.#results.push(answer.value);
    }
  }

  /** Undefined unless this is the very statement that was run next. */
  take(statement: Statement): { result: pg.QueryResult; savepoint: string } | undefined {
    const result = this.#statements[this.used] === statement ? this.#results[this.used] : undefined;
    return result && { result, savepoint: savepointAt(this.used++) };
  }

  /** Returns the savepoint that undoes all that was not taken, if there is any such. */
  abandon(): string | undefined {
    this.#results.length = this.used;
    return this.used < this.#sent ? savepointAt(this.used) : undefined;
  }
}

function savepointAt(place: number): string {
  return `millrace_ahead_${place}`;
}
