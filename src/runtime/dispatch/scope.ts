import type { QueryConfig, QueryResult } from 'pg';
import { MillraceError } from '../../model/errors.js';
import type { Eventually } from '../messages/payload.js';
import type { Transaction } from '../ports/store.js';
import { kindOfStatement } from './statement.js';

/** A handler whose statements interleave with others' did something that needs a transaction's full attention. */
class NeedsIsolation extends MillraceError {
  constructor() {
    super('NEEDS_ISOLATION', 'This message will be run again, apart from the others.');
  }
}

/** `first` is the statement that will be sent first, where that is one with no locks or settings of its own. */
type Acquire = (first?: QueryConfig) => Eventually<Transaction>;

function ignore(): void {}

/** A rejection that cannot end the process if the handler never looks at it. */
function quietRejection(error: unknown): Promise<never> {
  const rejection = Promise.reject(error);
  rejection.catch(ignore);
  return rejection;
}

/** One attempt's, or one caller's, hold on a transaction: taken at the first use, and refused after the end. */
export class Scope {
  transaction: Transaction | undefined;
  /** How many statements of handlers have been sent. */
  statements = 0;
  /** The first of those to fail, if any. */
  sqlError: unknown;
  /** The last that the app's hook has switched to. */
  tenant: string | undefined;
  readonly #acquire: Acquire;
  readonly #interleaved: boolean;
  #acquiring: Promise<Transaction> | undefined;
  #waitingForTransaction = 0;
  #pending: Set<Promise<unknown>> | undefined;
  /** Set when the work must not count, even if the handler swallowed the error. */
  #spoiled: Error | undefined;
  #ended = false;
  #abortReason: Error | undefined;
  #controller: AbortController | undefined;

  constructor(acquire: Acquire, interleaved = false) {
    this.#acquire = acquire;
    this.#interleaved = interleaved;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  /** The handler's `db.query`. */
  query(statement: string | QueryConfig, values?: unknown[], callback?: unknown): Promise<QueryResult> {
    const config =
      typeof statement === 'string'
        ? { text: statement, values }
        : { ...statement, values: values ?? statement?.values };
    const hasCallback = typeof values === 'function' || callback !== undefined;
    if (typeof config.text !== 'string' || hasCallback || 'submit' in Object(statement)) {
      // Thrown, since whoever passes a callback or a cursor would never look at a promise.
      throw new MillraceError(
        'UNSUPPORTED_QUERY',
        'db.query takes SQL text or a config, and returns a promise. Callbacks, cursors and streams are not supported.',
      );
    }
    const kind = kindOfStatement(config.text);
    if (kind === 'control') {
      return quietRejection(
        new MillraceError(
          'TRANSACTION_CONTROL',
          'A handler cannot begin, commit or roll back: Millrace commits when it returns, and undoes its work when it throws. Use a savepoint to undo a part.',
        ),
      );
    }
    if (kind === 'isolated' && this.#interleaved) return quietRejection(this.spoil(new NeedsIsolation()));
    return this.#use(
      (transaction) => {
        this.statements++;
        return transaction.query(config);
      },
      kind === 'plain' ? config : undefined,
    );
  }

  /** Millrace's own reads and writes in the handler's transaction. */
  use<Result>(work: (transaction: Transaction) => Promise<Result>): Promise<Result> {
    return this.#interleaved ? quietRejection(this.spoil(new NeedsIsolation())) : this.#use(work);
  }

  spoil(error: Error): Error {
    this.#spoiled ??= error;
    return error;
  }

  /** Waits for statements that the handler did not await. Then tells why its work cannot be kept, if it cannot. */
  trouble(): Eventually<Error | undefined> {
    if (this.#pending?.size) return Promise.allSettled(this.#pending).then(() => this.trouble());
    if (!this.transaction || this.#interleaved) return this.#spoiled;
    const trouble = this.transaction.trouble();
    return trouble instanceof Promise ? trouble.then((error) => error ?? this.#spoiled) : (trouble ?? this.#spoiled);
  }

  /** With a `reason`, the handler is still running and its signal aborts. */
  end(reason?: Error): void {
    this.#ended = true;
    this.#abortReason ??= reason;
    if (reason) this.#controller?.abort(reason);
  }

  /** The error for a handler that goes on after its end, or undefined while it has not ended. */
  refusal(): Error | undefined {
    if (!this.#ended) return undefined;
    return (
      this.#abortReason ??
      new MillraceError(
        'HANDLER_ENDED',
        'The handler has returned, so its db, publish and send no longer work. Await all of its work before it returns.',
      )
    );
  }

  #use<Result>(work: (transaction: Transaction) => Promise<Result>, first?: QueryConfig): Promise<Result> {
    const refusal = this.refusal();
    if (refusal) return quietRejection(refusal);
    if (!this.transaction && !this.#acquiring) {
      const acquired = this.#acquire(first);
      if (acquired instanceof Promise) this.#acquiring = acquired;
      else this.transaction = acquired;
    }
    // Statements that wait for the transaction go first, so that all keep the order in which they were given.
    const result =
      this.transaction && this.#waitingForTransaction === 0 ? work(this.transaction) : this.#useLater(work);
    this.#pending ??= new Set();
    this.#pending.add(result);
    result.then(
      () => this.#pending?.delete(result),
      (error) => {
        this.sqlError ??= error;
        this.#pending?.delete(result);
      },
    );
    return result;
  }

  async #useLater<Result>(work: (transaction: Transaction) => Promise<Result>): Promise<Result> {
    this.#waitingForTransaction++;
    try {
      this.transaction = await this.#acquiring;
    } catch (error) {
      throw this.spoil(error as Error);
    } finally {
      this.#waitingForTransaction--;
    }
    const refusal = this.refusal();
    if (refusal) throw refusal;
    return work(this.transaction as Transaction);
  }
}
