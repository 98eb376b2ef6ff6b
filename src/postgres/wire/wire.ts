import { createRequire } from 'node:module';
import type pg from 'pg';
import { MillraceError } from '../../model/errors.js';
import type { Connection } from '../connection.js';
import { Batch, type Request, type Statement } from './batch.js';
import { PreparedStatements } from './prepared.js';

export type { Statement };

type Value = Request['values'][number];

const { prepareValue } = createRequire(import.meta.url)('pg/lib/utils.js') as { prepareValue(value: unknown): Value };

// The server starts on the first part while the next is put together.
const BATCH_BYTES = 64 * 1024;
const MAX_VALUES = 65_535;

/** Throws here what would otherwise break the protocol in the middle of a batch. */
function toWire({ text, values = [] }: Statement): Value[] {
  if (!Array.isArray(values) || values.length > MAX_VALUES || text.includes('\0')) {
    throw new MillraceError(
      'UNSUPPORTED_QUERY',
      `A statement takes an array of at most ${MAX_VALUES} values, and its text cannot hold a NUL character.`,
    );
  }
  return values.map((value) => prepareValue(value));
}

/** Sends the statements that are given in one tick together, in order, on one borrowed connection. */
export class Wire {
  readonly #connection: Connection;
  readonly #prepared: PreparedStatements | undefined;
  #requests: Request[] = [];
  #bytes = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
    // Behind a pooler, the next transaction may run in another session.
    this.#prepared = connection.direct ? PreparedStatements.of(connection.client) : undefined;
  }

  /** Throws if a value cannot be sent. The callbacks get pg's own results and errors. */
  send(statement: Statement, resolve: Request['resolve'], reject: Request['reject']): void {
    const values = toWire(statement);
    if (this.#requests.push({ statement, values, resolve, reject }) === 1) process.nextTick(() => this.flush());
    this.#bytes += 64;
    for (const value of values) this.#bytes += value?.length ?? 0;
    if (this.#bytes >= BATCH_BYTES) this.flush();
  }

  /** Sends these apart from all others. Outside a transaction block, they commit as one. */
  together(statements: readonly Statement[]): Promise<pg.QueryResult[]> {
    return new Promise((resolve, reject) => {
      const results: pg.QueryResult[] = [];
      const collect = (result: pg.QueryResult): void => {
        if (results.push(result) === statements.length) resolve(results);
      };
      const requests = statements.map((statement) => ({
        statement,
        values: toWire(statement),
        resolve: collect,
        reject,
      }));
      this.flush();
      this.#requests = requests;
      this.flush();
    });
  }

  flush(): void {
    if (this.#requests.length === 0) return;
    const batch = new Batch(this.#requests, this.#prepared);
    this.#requests = [];
    this.#bytes = 0;
    this.#connection.client.query(batch);
  }
}
