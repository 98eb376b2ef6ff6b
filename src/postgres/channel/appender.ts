import { missingTopic, Router } from '../../runtime/polled-log/producing.js';
import type { WireRecord } from '../../runtime/ports/record.js';
import type { Refusal } from '../../runtime/ports/transport.js';
import { packRecords, recordSize } from '../../runtime/record-bytes.js';
import type { LogDatabase } from './log-database.js';
import { findTopics, type Topic } from './topics.js';

// A fetch takes whole batches, so these must stay below its limits.
const BATCH_RECORDS = 100;
const BATCH_BYTES = 256 << 10;
const STATEMENT_BYTES = 4 << 20;

interface Batch {
  readonly partition: number;
  readonly records: WireRecord[];
  bytes: number;
}

// Offsets are drawn under the partition's row lock, which lasts until the commit, so they become visible in order. A
// sequence would let a reader pass a slow commit. All senders lock in the same order and so cannot deadlock.
// The bytes travel as one parameter, since pg would send an array of them as hex.
const APPEND = `
  with batch as (
    select *,
      sum(count) over (partition by partition order by n) as count_so_far,
      sum(count) over (partition by partition) as count_in_all,
      sum(bytes) over (order by n) - bytes as bytes_before
    from unnest($2::int[], $3::int[], $4::int[]) with ordinality as b (partition, count, bytes, n)
  ), locked as materialized (
    select partition from millrace.channel_partitions
    where topic_id = $1 and partition = any($2::int[])
    order by partition for no key update
  ), moved as (
    update millrace.channel_partitions p
    set end_offset = p.end_offset + (select sum(count) from batch where batch.partition = p.partition)
    where p.topic_id = $1 and p.partition = any(array(select partition from locked))
    returning p.partition, p.end_offset
  )
  insert into millrace.channel_batches (topic_id, partition, end_offset, appended_at, records)
  select $1, partition, end_offset - count_in_all + count_so_far, clock_timestamp(),
    substring($5::bytea from bytes_before::int + 1 for bytes)
  from batch join moved using (partition)
  returning partition`;

export class Appender {
  readonly #database: LogDatabase;
  readonly #router = new Router();
  readonly #topics = new Map<string, Topic>();

  constructor(database: LogDatabase) {
    this.#database = database;
  }

  async append(name: string, records: readonly WireRecord[]): Promise<readonly Refusal[]> {
    const topic = this.#topics.get(name) ?? (await findTopics(this.#database, [name])).get(name);
    if (!topic) throw missingTopic(name);
    this.#topics.set(name, topic);
    const { partitions, refusals } = this.#router.route(name, topic.partitions, records);
    try {
      // One after another, so that a failure leaves each partition with a prefix of its records.
      for (const batches of statementsOf(partitions)) {
        const written = await this.#database.rows(APPEND, [
          topic.id,
          batches.map(({ partition }) => partition),
          batches.map((batch) => batch.records.length),
          batches.map(({ bytes }) => bytes),
          packRecords(batches.flatMap((batch) => batch.records)),
        ]);
        if (written.length < batches.length) throw missingTopic(name);
      }
    } catch (error) {
      // The topic may have been deleted, and may come back with another id.
      this.#topics.delete(name);
      throw error;
    }
    return refusals;
  }
}

function* statementsOf(partitions: ReadonlyMap<number, readonly WireRecord[]>): Generator<Batch[]> {
  let batches: Batch[] = [];
  let bytes = 0;
  for (const [partition, records] of partitions) {
    for (const record of records) {
      const size = recordSize(record);
      if (bytes > 0 && bytes + size > STATEMENT_BYTES) {
        yield batches;
        batches = [];
        bytes = 0;
      }
      const last = batches.at(-1);
      if (last?.partition === partition && last.records.length < BATCH_RECORDS && last.bytes + size <= BATCH_BYTES) {
        last.records.push(record);
        last.bytes += size;
      } else {
        batches.push({ partition, records: [record], bytes: size });
      }
      bytes += size;
    }
  }
  if (batches.length > 0) yield batches;
}
