import type pg from 'pg';
import { MillraceError, UnavailableError } from '../model/errors.js';
import { type Connection, Loan } from './connection.js';
import { unavailable } from './errors.js';
import { checkServer } from './server-check.js';
import { Session } from './session.js';
import type { DatabaseSettings } from './settings.js';
import { SilenceWatch } from './silence-watch.js';

export type { Connection } from './connection.js';

export interface PoolOptions {
  readonly size: number;
  readonly applicationName: string;
  /** The wait for a connection to open, and between looks at silent ones. `query` waits six times as long. */
  readonly patienceMs?: number;
}

interface Waiter {
  resolve(session: Session | Promise<Session>): void;
  reject(error: unknown): void;
}

const PATIENCE_MS = 10_000;
const KEEP_IDLE_MS = 30_000;
const CLOSE_GRACE_MS = 1_000;
// The server frees the locks of a frozen process, whose own timers are frozen too.
const BEGIN = `begin isolation level read committed; set local idle_in_transaction_session_timeout = '30s'`;

/**
 * A pool of connections that outlives the server's restarts. It is not pg's pool, which has one time limit for both
 * opening a connection and waiting for a free one, and cannot close while one is borrowed.
 */
export class Database {
  readonly settings: DatabaseSettings;
  readonly #options: Required<PoolOptions>;
  /** Every session whose socket is not closed yet, pooled or not. */
  readonly #sessions = new Set<Session>();
  /** Borrowed or being opened. */
  readonly #busy = new Set<Session>();
  /** The most recently used is last. */
  readonly #idle: { session: Session; since: number }[] = [];
  readonly #waiters: Waiter[] = [];
  readonly #watch: SilenceWatch;
  #upkeep: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;

  constructor(settings: DatabaseSettings, options: PoolOptions) {
    this.settings = settings;
    this.#options = { ...options, patienceMs: options.patienceMs ?? PATIENCE_MS };
    this.#watch = new SilenceWatch(() => this.#newSession(), this.#options.patienceMs);
  }

  /** One bounded try to sign in. A ConfigurationError if waiting cannot help, else an UnavailableError. */
  async check(): Promise<void> {
    if (this.#closing) throw closed();
    const session = this.#newSession();
    try {
      await checkServer(session, this.settings, this.#options.patienceMs);
    } finally {
      void session.close(CLOSE_GRACE_MS);
    }
  }

  /** One statement, committed by itself. With no answer within a minute, the database counts as unavailable. */
  async query<Row extends pg.QueryResultRow = pg.QueryResultRow>(
    text: string,
    values?: readonly unknown[],
  ): Promise<pg.QueryResult<Row>> {
    const session = await this.#borrow();
    const connection = this.#lend(session);
    try {
      return await session.within(6 * this.#options.patienceMs, () => connection.query<Row>(text, values));
    } finally {
      connection.release();
    }
  }

  /** Waits for a free connection for as long as it takes. */
  async connect(): Promise<Connection> {
    return this.#lend(await this.#borrow());
  }

  /** A connection that takes no place in the pool. Releasing it closes it. */
  async connectApart(): Promise<Connection> {
    if (this.#closing) throw closed();
    const session = await this.#open(this.#newSession());
    return new Loan(session, this.settings, () => void session.close(CLOSE_GRACE_MS));
  }

  /** Commits if `work` resolves, else rolls back. After an UnavailableError it may or may not have committed. */
  async transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.connect();
    try {
      await connection.query(BEGIN);
      const result = await work(connection);
      const { command } = await connection.query('commit');
      if (command === 'COMMIT') return result;
      throw new MillraceError(
        'TRANSACTION_ROLLED_BACK',
        'The transaction was rolled back, as one of its statements failed and the error was caught. Let the error through, or use a savepoint.',
      );
    } catch (error) {
      if (!connection.lost) await connection.query('rollback').catch(() => connection.release(true));
      throw error;
    } finally {
      connection.release();
    }
  }

  /** Borrowers get a second to finish; then their connections are cut. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    clearInterval(this.#upkeep);
    for (const waiter of this.#waiters.splice(0)) waiter.reject(closed());
    await Promise.all(
      Array.from(this.#sessions, (session) =>
        this.#busy.has(session) ? session.within(CLOSE_GRACE_MS, () => session.ended) : session.close(CLOSE_GRACE_MS),
      ),
    );
  }

  #borrow(): Promise<Session> {
    if (this.#closing) return Promise.reject(closed());
    return new Promise((resolve, reject) => {
      this.#waiters.push({ resolve, reject });
      this.#serve();
    });
  }

  #serve(): void {
    while (this.#waiters.length > 0 && this.#busy.size < this.#options.size) {
      const idle = this.#idle.pop()?.session;
      if (idle?.lost) continue;
      const session = idle ?? this.#newSession();
      this.#busy.add(session);
      this.#waiters.shift()?.resolve(idle ?? this.#open(session));
    }
  }

  #lend(session: Session): Connection {
    return new Loan(session, this.settings, (destroy) => this.#takeBack(session, destroy));
  }

  #takeBack(session: Session, destroy: boolean): void {
    this.#busy.delete(session);
    if (destroy || session.lost || session.client.getTransactionStatus() !== 'I') {
      session.destroy(new Error('the connection was given up'));
    } else if (this.#closing) {
      void session.close(CLOSE_GRACE_MS);
    } else {
      this.#idle.push({ session, since: performance.now() });
    }
    this.#serve();
  }

  #newSession(): Session {
    const session = new Session(this.settings, this.#options.applicationName);
    this.#sessions.add(session);
    void session.ended.then(() => this.#sessions.delete(session));
    this.#upkeep ??= setInterval(() => this.#tidy(), this.#options.patienceMs).unref();
    return session;
  }

  async #open(session: Session): Promise<Session> {
    try {
      await session.open(this.#options.patienceMs);
      return session;
    } catch (error) {
      this.#takeBack(session, true);
      // Even a refused password: while a service runs, that is a rotation in progress, and work must wait for it.
      throw unavailable(error, this.settings);
    }
  }

  #tidy(): void {
    const limit = performance.now() - KEEP_IDLE_MS;
    while (this.#idle[0] && this.#idle[0].since < limit) void this.#idle.shift()?.session.close(CLOSE_GRACE_MS);
    void this.#watch.inspect(this.#busy);
  }
}

function closed(): UnavailableError {
  return new UnavailableError('DATABASE_CLOSED', 'The database connections were closed, as the service has stopped.');
}
