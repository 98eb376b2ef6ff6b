import type pg from 'pg';
import { MillraceError } from '../../model/errors.js';

/** Anything with pg's `query`. The rest is used where it is there. */
export interface Client {
  query(config: pg.QueryConfig): Promise<pg.QueryResult>;
  getTransactionStatus?(): string | null;
  readonly readyForQuery?: boolean;
  readonly connection?: { on?(event: 'readyForQuery', listener: (message: { status: string }) => void): unknown };
}

const known = new WeakMap<Client, CallerClient>();

/** A client that belongs to the caller, who may end its transaction at any moment. */
export class CallerClient {
  /** Rises each time a transaction ends. */
  epoch = 0;
  readonly #client: Client;
  readonly #isWatched: boolean;
  #status: string | null | undefined;
  #line: Promise<void> | undefined;
  #whenEnded: (() => void)[] = [];

  static of(client: Client): CallerClient {
    const caller = known.get(client) ?? new CallerClient(client);
    known.set(client, caller);
    return caller;
  }

  private constructor(client: Client) {
    this.#client = client;
    this.#isWatched = typeof client.connection?.on === 'function';
    if (!this.#isWatched) return;
    this.#status = client.getTransactionStatus?.();
    client.connection?.on?.('readyForQuery', ({ status }) => {
      const hasEnded = status === 'I' && this.#status !== 'I';
      this.#status = status;
      if (!hasEnded) return;
      this.epoch++;
      for (const action of this.#whenEnded.splice(0)) action();
    });
  }

  /** False also when it cannot be told. */
  get isInTransaction(): boolean {
    return this.#status === 'T';
  }

  /** Calls take turns, as their savepoints would undo each other's work. Resolves to what ends the turn. */
  async turn(): Promise<() => void> {
    const before = this.#line;
    let leave = (): void => {};
    this.#line = new Promise((resolve) => {
      leave = resolve;
    });
    await before;
    return leave;
  }

  /** Sends one statement, unless the transaction of `epoch` has ended. */
  async send(config: pg.QueryConfig, epoch: number): Promise<pg.QueryResult> {
    // What is on its way may be a ROLLBACK, and a statement queued behind that would commit by itself.
    while (this.#client.readyForQuery === false && epoch === this.epoch) await this.#client.query({ text: '' });
    if (epoch !== this.epoch) {
      throw new MillraceError(
        'TRANSACTION_ENDED',
        'The transaction given as "db" ended while the call was running. Await every call before COMMIT or ROLLBACK.',
      );
    }
    // The simple protocol would run "…; commit" too.
    return this.#client.query({ ...config, queryMode: 'extended' } as pg.QueryConfig);
  }

  whenEnded(action: () => void): void {
    if (this.#isWatched) this.#whenEnded.push(action);
  }
}
