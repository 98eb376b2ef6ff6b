import type { Channel } from 'millrace';
import {
  packRecords,
  type QueueChannelOptions,
  type QueueDriver,
  queueChannel,
  unpackRecords,
} from 'millrace/transport';
import pg from 'pg';

// #region driver
// The host application's queue: create table jobs (id bigserial primary key, queue text, payload bytea).
function jobsDriver(pool: pg.Pool): QueueDriver {
  return {
    check: async () => void (await pool.query('select from jobs limit 0')),
    create: async () => {},
    async send(queue, records) {
      const tooLarge = records.flatMap(({ value }, index) => ((value?.length ?? 0) > 1_000_000 ? [index] : []));
      const payloads = records.filter((_, index) => !tooLarge.includes(index)).map((each) => packRecords([each]));
      await pool.query(
        `insert into jobs (queue, payload)
         select $1, payload from unnest($2::bytea[]) with ordinality as sent (payload, n) order by n`,
        [queue, payloads],
      );
      return tooLarge.map((index) => ({ index, reason: 'A job holds at most 1 MB.' }));
    },
    open: async (queue) => ({
      async take() {
        const { rows } = await pool.query('select id, payload from jobs where queue = $1 order by id limit 200', [
          queue,
        ]);
        if (rows.length === 0) return undefined;
        const ids = rows.map(({ id }) => id);
        return {
          records: rows.flatMap(({ payload }) => unpackRecords(payload) ?? { key: null, value: payload, headers: [] }),
          acknowledge: async () => void (await pool.query('delete from jobs where id = any($1)', [ids])),
        };
      },
      close: async () => {},
    }),
    close: () => pool.end(),
  };
}

export function jobs(queue: string, options?: QueueChannelOptions): Channel {
  return queueChannel(
    {
      kind: 'jobs',
      createDriver({ env, log }) {
        const pool = new pg.Pool({
          connectionString: env.JOBS_URL,
          connectionTimeoutMillis: 5_000,
          query_timeout: 20_000,
        });
        return jobsDriver(pool.on('error', (error) => log.warn({}, error.message)));
      },
    },
    queue,
    options,
  );
}
// #endregion
