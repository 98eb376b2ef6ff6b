import pg from 'pg';
import type { Database } from '../pool.js';
import { atomically } from '../wire/atomically.js';
import type { Statement } from '../wire/wire.js';

/**
 * Millrace's tables swing between empty and huge faster than their statistics follow, and each statement has one right
 * plan. These settings last until the transaction ends.
 */
export const BY_INDEX: Statement = {
  text: `select set_config(name, 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true)
    from unnest(array['enable_seqscan', 'enable_bitmapscan', 'enable_hashjoin', 'enable_mergejoin', 'jit']) name`,
};

/** Runs Millrace's own statements, on connections that no handler can use up. */
export class Tables {
  /** Quoted. */
  readonly schema: string;
  readonly database: Database;

  constructor(database: Database, schema: string) {
    this.database = database;
    this.schema = pg.escapeIdentifier(schema);
  }

  /** One transaction. Returns each statement's rows. */
  async run<Rows extends unknown[][]>(statements: readonly Statement[]): Promise<Rows> {
    const results = await atomically(this.database, [BY_INDEX, ...statements]);
    return results.slice(1).map(({ rows }) => rows) as Rows;
  }

  async rows<Row>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    const [rows] = await this.run<[Row[]]>([{ text, values }]);
    return rows;
  }
}
