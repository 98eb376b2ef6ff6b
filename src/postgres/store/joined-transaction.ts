import type pg from 'pg';
import { ConfigurationError } from '../../model/errors.js';
import type { Changes, StateRef, StateWrite, StoredState } from '../../runtime/ports/changes.js';
import type { Transaction } from '../../runtime/ports/store.js';
import type { Statement } from '../wire/wire.js';
import { sqlStateOf, toState, versionConflict } from './conflicts.js';
import type { Writes } from './writes.js';

/** Anything with pg's `query`. The rest is used where it is there. */
interface Client {
  query(config: pg.QueryConfig): Promise<pg.QueryResult>;
  getTransactionStatus?(): string | null;
  on?(event: 'drain', listener: () => void): unknown;
  off?(event: 'drain', listener: () => void): unknown;
}

const NOT_IN_TRANSACTION = '25P01';
/** The end of the line of calls on each client. They take turns, as their savepoints would undo each other's work. */
const lines = new WeakMap<Client, Promise<void>>();
const afterCommit = new WeakMap<Client, (() => void)[]>();

function notATransaction(what: string): ConfigurationError {
  return new ConfigurationError(
    'NOT_A_TRANSACTION',
    `The "db" option is ${what}. Give a pg client on which you have run BEGIN, or leave the option out.`,
  );
}

function whenEnded(client: Client, action: () => void): void {
  if (!client.on || !client.getTransactionStatus) return;
  const actions = afterCommit.get(client) ?? [];
  if (actions.push(action) > 1) return;
  afterCommit.set(client, actions);
  const look = (): void => {
    if (client.getTransactionStatus?.() !== 'I') return;
    client.off?.('drain', look);
    afterCommit.delete(client);
    for (const each of actions) each();
  };
  client.on('drain', look);
}

/** One call's work inside its caller's transaction. A failure undoes that work alone, and the caller may go on. */
export class JoinedTransaction implements Transaction {
  readonly #client: Client;
  readonly #writes: Writes;
  readonly #committed: () => void;
  #savepoint: Promise<unknown> | undefined;
  #leaveLine: (() => void) | undefined;
  #failure: Error | undefined;

  constructor(client: unknown, writes: Writes, committed: () => void) {
    if (typeof (client as Client | null)?.query !== 'function') throw notATransaction('not a database client');
    if ('totalCount' in (client as object)) throw notATransaction('a pool, which runs each query by itself');
    this.#client = client as Client;
    this.#writes = writes;
    this.#committed = committed;
  }

  /** The whole call is one step. */
  beginStep(): void {}

  async query(config: pg.QueryConfig): Promise<pg.QueryResult> {
    this.#savepoint ??= this.#turn().then(() => this.#begin());
    await this.#savepoint;
    try {
      const result = await this.#client.query(config);
      this.#failure = undefined;
      return result;
    } catch (error) {
      if (sqlStateOf(error) !== undefined) this.#failure ??= error as Error;
      throw error;
    }
  }

  trouble(): Error | undefined {
    return this.#failure;
  }

  undoStep(): Promise<void> {
    return this.rollback();
  }

  async loadState(ref: StateRef, lock: boolean): Promise<StoredState> {
    return toState((await this.#run(this.#writes.loadState(ref, lock))).rows[0]);
  }

  async saveStates(writes: readonly StateWrite[]): Promise<void> {
    const { rows } = await this.#run(this.#writes.saveStates(writes));
    if (Number(rows[0].saved) !== writes.length) throw versionConflict(writes);
  }

  async deduplicate(handler: string, mark: string): Promise<boolean> {
    return (await this.#run(this.#writes.deduplicate(handler, mark))).rowCount === 1;
  }

  async commit({ states, outbox }: Changes): Promise<void> {
    try {
      if (states.length > 0) await this.saveStates(states);
      if (outbox.length > 0) await this.#publish(this.#writes.outbox(outbox));
      if (this.#savepoint) await this.query({ text: 'release savepoint millrace_call' });
    } catch (error) {
      await this.rollback();
      throw error;
    }
    this.#leaveLine?.();
    if (outbox.length > 0) whenEnded(this.#client, this.#committed);
  }

  async rollback(): Promise<void> {
    const savepoint = this.#savepoint;
    this.#savepoint = undefined;
    await savepoint
      ?.then(() => this.#client.query({ text: 'rollback to savepoint millrace_call; release savepoint millrace_call' }))
      .catch(() => {});
    this.#leaveLine?.();
  }

  /** A lone insert needs no savepoint, so a caller can publish thousands of events in one transaction. */
  async #publish({ text, values }: Statement): Promise<unknown> {
    if (this.#savepoint || this.#client.getTransactionStatus?.() !== 'T') return this.#run({ text, values });
    await this.#turn();
    return this.#client.query({ text, values: values as unknown[] });
  }

  #run({ text, values }: Statement): Promise<pg.QueryResult> {
    return this.query({ text, values: values as unknown[] });
  }

  async #turn(): Promise<void> {
    const before = lines.get(this.#client);
    const own = new Promise<void>((resolve) => {
      this.#leaveLine = resolve;
    });
    lines.set(this.#client, own);
    await before;
  }

  #begin(): Promise<unknown> {
    return this.#client.query({ text: 'savepoint millrace_call' }).catch((error: unknown) => {
      throw sqlStateOf(error) === NOT_IN_TRANSACTION ? notATransaction('a client with no open transaction') : error;
    });
  }
}
