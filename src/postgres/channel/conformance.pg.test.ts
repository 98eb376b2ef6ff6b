import { onEachPostgres } from '../../../test/support/postgres-servers.js';
import { query } from '../../../test/support/services.js';
import { transportConformance } from '../../../test/support/transport-conformance.js';
import { postgres } from './channel.js';

const DELETE_RECORDS = `
  with topic as (select id from millrace.channel_topics where name = $1), deleted as (
    delete from millrace.channel_batches where topic_id = (table topic) and partition = $2 and end_offset <= $3
  )
  update millrace.channel_partitions set start_offset = $3 where topic_id = (table topic) and partition = $2`;

onEachPostgres('conformance', (newDatabase) => {
  let url = '';
  const env = async (): Promise<Record<string, string>> => {
    url = await newDatabase();
    return { CHANNEL_DATABASE_URL: url };
  };
  transportConformance('postgres', postgres, env, {
    deleteRecords: async (...values) => void (await query(url, DELETE_RECORDS, values)),
  });
});
