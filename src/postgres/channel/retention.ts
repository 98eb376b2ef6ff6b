import { Loop } from '../../runtime/loop.js';
import type { TransportContext } from '../../runtime/ports/transport.js';
import { reasonOf } from '../errors.js';
import type { LogDatabase } from './log-database.js';

export const BATCHES_A_STEP = 500;
const PARTITIONS_A_ROUND = 50;
// Soon after the start, or workers that run briefly would never remove anything.
const FIRST_ROUND_MS = 1_000;
const WHILE_BEHIND_MS = 250;
const ROUND_EVERY_MS = 60_000;

// The end of the run of batches, among the first few of partition p, that are old and that every group is done with.
// A group that has acknowledged nothing keeps everything, and so does one that claims to be past the end.
const removable = (batches: number): string => `
  select max(end_offset) from (
    select end_offset, bool_and(appended_at < now() - t.retention) over (order by end_offset) as is_old
    from millrace.channel_batches
    where topic_id = p.topic_id and partition = p.partition and end_offset > p.start_offset
    order by end_offset limit ${batches}
  ) head
  where is_old and end_offset <= all (
    select coalesce(g.acknowledged, 0) from millrace.channel_subscriptions s
    left join millrace.channel_positions g
      on g.group_name = s.group_name and g.topic_id = p.topic_id and g.partition = p.partition
      and g.acknowledged <= p.end_offset
    where s.topic = t.name
  )`;

const FIND = `
  select p.topic_id, p.partition
  from millrace.channel_partitions p join millrace.channel_topics t on t.id = p.topic_id
  where p.start_offset < p.end_offset and (${removable(1)}) is not null
  order by random() limit ${PARTITIONS_A_ROUND}`;

// Of two processes that take the same step, the second finds the start moved and deletes nothing.
const REMOVE = `
  with cut as materialized (
    select p.start_offset as old_start, (${removable(BATCHES_A_STEP)}) as new_start
    from millrace.channel_partitions p join millrace.channel_topics t on t.id = p.topic_id
    where p.topic_id = $1 and p.partition = $2
  ), moved as (
    update millrace.channel_partitions set start_offset = new_start from cut
    where topic_id = $1 and partition = $2 and start_offset = old_start and new_start is not null
    returning old_start, new_start
  )
  delete from millrace.channel_batches
  where topic_id = $1 and partition = $2
    and end_offset > (select old_start from moved) and end_offset <= (select new_start from moved)`;

const FORGET_MEMBERS = `delete from millrace.channel_members where expires_at < now() - interval '1 hour'`;

/** One bounded round over all topics in the database. Returns whether another may find more. */
export async function removeExpired(database: LogDatabase): Promise<boolean> {
  const partitions = await database.rows<{ topic_id: number; partition: number }>(FIND);
  for (const { topic_id, partition } of partitions) await database.rows(REMOVE, [topic_id, partition]);
  if (partitions.length === 0) await database.rows(FORGET_MEMBERS);
  return partitions.length > 0;
}

/** Every process that sends or reads takes part, so the log needs no janitor of its own. */
export class Retention {
  readonly #loop: Loop;
  #isStarted = false;
  #isFailing = false;

  constructor(database: LogDatabase, { clock, log }: TransportContext) {
    const observer = {
      succeeded: (): void => {
        this.#isFailing = false;
      },
      failed: (error: unknown): void => {
        if (!this.#isFailing) log.warn({ work: 'retention' }, `Cannot remove old records: ${reasonOf(error)}.`);
        this.#isFailing = true;
      },
    };
    this.#loop = new Loop(clock, observer, async () =>
      (await removeExpired(database)) ? WHILE_BEHIND_MS : ROUND_EVERY_MS,
    );
  }

  start(): void {
    if (!this.#isStarted) this.#loop.wake(FIRST_ROUND_MS);
    this.#isStarted = true;
  }

  /** Does not wait for a round in progress, which closing the database ends. */
  stop(): void {
    void this.#loop.stop();
  }
}
