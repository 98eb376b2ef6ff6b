import type pg from 'pg';
import { isOutage, unavailable } from '../errors.js';
import type { Database } from '../pool.js';
import { isOutdated } from './batch.js';
import { type Statement, Wire } from './wire.js';

// Named, as the database's default may be a stricter level, at which writers that take turns would fail.
const BEGIN: Statement = { text: 'begin isolation level read committed' };
const COMMIT: Statement = { text: 'commit' };
const ROLLBACK: Statement = { text: 'rollback' };

/** One transaction in one round trip, so that no lock ever waits for this process. */
export async function atomically(
  database: Database,
  statements: readonly Statement[],
  isRepeat = false,
): Promise<pg.QueryResult[]> {
  const connection = await database.connect();
  const wire = new Wire(connection);
  try {
    return (await wire.together([BEGIN, ...statements, COMMIT])).slice(1, -1);
  } catch (error) {
    if (isOutage(error) || connection.lost) {
      connection.release(true);
      throw unavailable(error, database.settings);
    }
    await wire.together([ROLLBACK]).catch(() => connection.release(true));
    if (isRepeat || !isOutdated(error)) throw error;
  } finally {
    connection.release();
  }
  return atomically(database, statements, true);
}
