import type { Fetched, FetchLimits, FetchRequest } from '../../runtime/polled-log/server.js';
import type { ReceivedRecord } from '../../runtime/ports/record.js';
import { unpackTrusted } from '../../runtime/record-bytes.js';
import type { LogDatabase } from './log-database.js';

interface Row {
  readonly n: string;
  readonly asked: string;
  readonly start_offset: string;
  readonly end_offset: string;
  readonly batch_end: string | null;
  readonly time: string | null;
  readonly records: Buffer | null;
}

// Offsets have no gaps, so a range of the primary key bounds both the records and the work, however long the log is.
// A partition with nothing new does not touch the batches at all. The limit on their number keeps the planner's
// estimate low, and with it the just-in-time compiler off. octet_length does not read a value that is stored apart.
export const FETCH = `
  select n, asked, start_offset, end_offset, batch_end, time,
    case when sum(bytes) over (order by n, batch_end) - bytes < $7 then records end as records
  from (
    select w.n, a.asked, p.start_offset, p.end_offset, b.batch_end, b.time, b.records, b.bytes
    from unnest($2::text[], $3::int[], $4::bigint[]) with ordinality as w (topic, partition, given, n)
    join millrace.channel_topics t on t.name = w.topic
    join millrace.channel_partitions p on p.topic_id = t.id and p.partition = w.partition
    left join millrace.channel_positions g
      on w.given is null and g.group_name = $1 and g.topic_id = t.id and g.partition = w.partition
    cross join lateral (select coalesce(w.given, g.acknowledged, p.start_offset) as asked) a
    left join lateral (
      select end_offset as batch_end, floor(extract(epoch from appended_at) * 1000)::bigint as time, records,
        octet_length(records) as bytes,
        sum(octet_length(records)) over (order by end_offset rows unbounded preceding) as bytes_so_far
      from millrace.channel_batches
      where a.asked < p.end_offset and topic_id = p.topic_id and partition = p.partition
        and end_offset > greatest(a.asked, p.start_offset) and end_offset <= greatest(a.asked, p.start_offset) + $5
      order by end_offset limit 64
    ) b on b.bytes_so_far - b.bytes < $6
  ) found
  order by n, batch_end`;

export function fetchValues(group: string, requests: readonly FetchRequest[], limits: FetchLimits): unknown[] {
  return [
    group,
    requests.map(({ topic }) => topic),
    requests.map(({ partition }) => partition),
    requests.map(({ offset }) => offset ?? null),
    limits.partitionRecords,
    limits.partitionBytes,
    limits.totalBytes,
  ];
}

/** Reads all the partitions in one query. */
export async function fetchRecords(
  database: LogDatabase,
  group: string,
  requests: readonly FetchRequest[],
  limits: FetchLimits,
): Promise<(Fetched | undefined)[]> {
  const answers: ((Fetched & { records: ReceivedRecord[] }) | undefined)[] = requests.map(() => undefined);
  for (const row of await database.rows<Row>(FETCH, fetchValues(group, requests, limits))) {
    const index = Number(row.n) - 1;
    const from = Number(row.asked);
    answers[index] ??= { from, start: Number(row.start_offset), end: Number(row.end_offset), records: [] };
    if (!row.records) continue;
    const batch = unpackTrusted(row.records);
    const time = Number(row.time);
    let offset = Number(row.batch_end) - batch.length;
    for (const { key, value, headers } of batch) {
      if (offset >= from) answers[index].records.push({ key, value, headers, offset, time });
      offset++;
    }
  }
  return answers;
}
