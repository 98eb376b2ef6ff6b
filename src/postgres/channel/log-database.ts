import pg from 'pg';
import { ConfigurationError, UnavailableError } from '../../model/errors.js';
import { reasonOf, unavailable } from '../errors.js';
import { migrate, readPending } from '../migrator.js';
import type { Database } from '../pool.js';
import { atomically } from '../wire/atomically.js';
import { CHANNEL_MIGRATIONS } from './migrations.js';

const MAX_TRIES = 3;
// Only where an operator takes locks of their own.
const DEADLOCK = '40P01';
const NO_SUCH_TABLE = '42P01';
const NOT_ALLOWED = '42501';

/**
 * The channel's tables. Every change is one statement that commits by itself, so no lock ever waits on a client, and a
 * frozen process holds nobody up.
 */
export class LogDatabase {
  readonly #database: Database;
  #isCurrent = false;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Throws if the schema is newer than this code. */
  async isMigrated(): Promise<boolean> {
    this.#isCurrent = (await readPending(this.#database, CHANNEL_MIGRATIONS)).length === 0;
    return this.#isCurrent;
  }

  async migrate(): Promise<void> {
    await migrate(this.#database, CHANNEL_MIGRATIONS);
    this.#isCurrent = true;
  }

  /** Rejects as the port asks: with a ConfigurationError, or else an UnavailableError. */
  async rows<Row extends pg.QueryResultRow>(text: string, values: readonly unknown[] = []): Promise<Row[]> {
    if (!this.#isCurrent && !(await this.isMigrated())) throw this.#notMigrated();
    for (let tries = 1; ; tries++) {
      try {
        const [result] = await atomically(this.#database, [{ text, values, unprepared: true }]);
        return result?.rows as Row[];
      } catch (error) {
        if (!(error instanceof pg.DatabaseError)) throw error;
        if (tries === MAX_TRIES || error.code !== DEADLOCK) throw this.#explain(error);
      }
    }
  }

  #explain(error: pg.DatabaseError): Error {
    const { settings } = this.#database;
    if (error.code === NO_SUCH_TABLE) {
      this.#isCurrent = false;
      return this.#notMigrated();
    }
    if (error.code !== NOT_ALLOWED) return unavailable(error, settings);
    return new ConfigurationError(
      'DATABASE_REFUSED',
      `The Postgres channel cannot work: ${reasonOf(error)}. Grant the user in ${settings.setting} SELECT, INSERT, UPDATE and DELETE on the tables in the schema "millrace".`,
      { cause: error },
    );
  }

  #notMigrated(): UnavailableError {
    return new UnavailableError(
      'TOPIC_MISSING',
      `The database in ${this.#database.settings.setting} lacks the Postgres channel's tables. Run "millrace migrate" to create them.`,
    );
  }
}
