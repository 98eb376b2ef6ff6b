import type pg from 'pg';
import { MillraceError } from '../model/errors.js';
import { isOutage, unavailable } from './errors.js';
import type { Session } from './session.js';
import type { DatabaseSettings } from './settings.js';

/** A borrowed connection. Nothing may rely on its session's state, as a pooler may be in between. */
export interface Connection {
  readonly client: pg.PoolClient;
  /** No pooler is in between. */
  readonly direct: boolean;
  /** It broke, or met an outage. It will not be lent again. */
  readonly lost: boolean;
  /** Hands the query to pg before it returns, so queries can be pipelined. An outage is an UnavailableError. */
  query<Row extends pg.QueryResultRow = pg.QueryResultRow>(
    textOrConfig: string | pg.QueryConfig,
    values?: readonly unknown[],
  ): Promise<pg.QueryResult<Row>>;
  /** Only the first call counts. A connection that is lost or still in a transaction is always destroyed. */
  release(destroy?: boolean): void;
}

/** One loan of a session, so that a late call by one borrower cannot touch the next one's transaction. */
export class Loan implements Connection {
  readonly client: pg.PoolClient;
  readonly #session: Session;
  readonly #settings: DatabaseSettings;
  #giveBack: ((destroy: boolean) => void) | undefined;

  constructor(session: Session, settings: DatabaseSettings, giveBack: (destroy: boolean) => void) {
    this.#session = session;
    this.#settings = settings;
    this.#giveBack = giveBack;
    this.client = Object.assign(session.client, { release: (destroy?: unknown) => this.release(Boolean(destroy)) });
  }

  get direct(): boolean {
    return this.#session.backendPid !== undefined;
  }

  get lost(): boolean {
    return this.#session.lost;
  }

  query<Row extends pg.QueryResultRow = pg.QueryResultRow>(
    textOrConfig: string | pg.QueryConfig,
    values?: readonly unknown[],
  ): Promise<pg.QueryResult<Row>> {
    if (!this.#giveBack) {
      return Promise.reject(
        new MillraceError('CONNECTION_RELEASED', 'A query came after its connection was released. Await it sooner.'),
      );
    }
    return this.client.query<Row>(textOrConfig, values as unknown[] | undefined).catch(this.#translate);
  }

  release(destroy = false): void {
    const giveBack = this.#giveBack;
    this.#giveBack = undefined;
    giveBack?.(destroy);
  }

  readonly #translate = (error: unknown): never => {
    if (!isOutage(error) && error !== this.#session.failure) throw error;
    // Even a connection that still works is given up: after a failover, a new one may reach the new primary.
    this.#session.failure ??= error;
    throw unavailable(this.#session.failure, this.#settings);
  };
}
