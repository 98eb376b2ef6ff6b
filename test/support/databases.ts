import { randomBytes } from 'node:crypto';
import pg from 'pg';

/** Runs one statement on a connection of its own. */
export async function query<Row extends pg.QueryResultRow>(
  url: string,
  sql: string,
  values?: unknown[],
): Promise<Row[]> {
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  try {
    return (await client.query<Row>(sql, values)).rows;
  } finally {
    await client.end();
  }
}

export async function createDatabase(serverUrl: string, runId: string): Promise<string> {
  const name = `test_${runId}_${randomBytes(6).toString('hex')}`;
  await query(serverUrl, `create database ${name} template template0`);
  const url = new URL(serverUrl);
  url.pathname = `/${name}`;
  return url.href;
}

export async function dropDatabases(serverUrl: string, runId: string): Promise<void> {
  const sql = 'select datname from pg_database where starts_with(datname, $1)';
  const names = (await query<{ datname: string }>(serverUrl, sql, [`test_${runId}_`])).map((row) => row.datname);
  // Each drop waits for a checkpoint; those that run together share one.
  while (names.length > 0) {
    await Promise.all(names.splice(0, 20).map((name) => query(serverUrl, `drop database ${name} with (force)`)));
  }
}
