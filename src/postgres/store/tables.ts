import pg from 'pg';
import { isOutage, unavailable } from '../errors.js';
import type { Database } from '../pool.js';
import { isOutdated } from '../wire/batch.js';
import { type Statement, Wire } from '../wire/wire.js';

/**
 * Millrace's tables swing between empty and huge faster than their statistics follow, and each statement has one right
 * plan. These settings last until the transaction ends.
 */
export const BY_INDEX: Statement = {
  text: `select set_config(name, 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true)
    from unnest(array['enable_seqscan', 'enable_bitmapscan', 'enable_hashjoin', 'enable_mergejoin', 'jit']) name`,
};

const BEGIN: Statement = { text: 'begin isolation level read committed' };
const COMMIT: Statement = { text: 'commit' };
const ROLLBACK: Statement = { text: 'rollback' };

/** Runs Millrace's own statements, on connections that no handler can use up. */
export class Tables {
  /** Quoted. */
  readonly schema: string;
  readonly database: Database;

  constructor(database: Database, schema: string) {
    this.database = database;
    this.schema = pg.escapeIdentifier(schema);
  }

  /** One round trip and one transaction, so no lock ever waits for this process. Returns each statement's rows. */
  async run<Rows extends unknown[][]>(statements: readonly Statement[], isRepeat = false): Promise<Rows> {
    const connection = await this.database.connect();
    const wire = new Wire(connection);
    try {
      const results = await wire.together([BEGIN, BY_INDEX, ...statements, COMMIT]);
      return results.slice(2, -1).map(({ rows }) => rows) as Rows;
    } catch (error) {
      if (isOutage(error) || connection.lost) {
        connection.release(true);
        throw unavailable(error, this.database.settings);
      }
      await wire.together([ROLLBACK]).catch(() => connection.release(true));
      if (isRepeat || !isOutdated(error)) throw error;
    } finally {
      connection.release();
    }
    return this.run(statements, true);
  }

  async rows<Row>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    const [rows] = await this.run<[Row[]]>([{ text, values }]);
    return rows;
  }
}
