import { expect, it } from 'vitest';
import { onEachPostgres, openDatabase } from '../../../test/support/postgres-servers.js';
import { eventually, query } from '../../../test/support/services.js';
import { createTopic, numbered, openTransport } from '../../../test/support/transport-harness.js';
import { postgres } from './channel.js';
import { LogDatabase } from './log-database.js';
import { PostgresMember } from './member.js';
import { BATCHES_A_STEP, removeExpired } from './retention.js';

const STATE = `select start_offset::int as start, (select count(*)::int from millrace.channel_batches) as batches
  from millrace.channel_partitions`;

onEachPostgres("the channel's retention", (newDatabase) => {
  /** A partition of one-record batches, of which the first `old` are past a retention of one hour. */
  async function logOf(batches: number, old: number): Promise<{ url: string; topic: string; log: LogDatabase }> {
    const url = await newDatabase();
    const channel = postgres('any', { database: url, retention: '1h' });
    const topic = await createTopic(openTransport(channel), 1, channel.topicSettings);
    await query(
      url,
      `insert into millrace.channel_batches
       select 1, 0, n, now() - interval '1 minute' * case when n <= ${old} then 61 else 59 end, ''
       from generate_series(1, ${batches}) n;
       update millrace.channel_partitions set end_offset = ${batches}`,
    );
    return { url, topic, log: new LogDatabase(openDatabase(url)) };
  }

  it('removes only what is old and acknowledged by every group that has subscribed', async () => {
    const { url, topic, log } = await logOf(10, 6);
    const subscribe = async (group: string): Promise<(offset: number) => Promise<unknown>> => {
      const member = new PostgresMember(log, group, [topic], () => {});
      await member.replaceOwners((await member.heartbeat([])).version, { [`${topic}/0`]: member.memberId });
      return (offset) => member.leave([{ topic, partition: 0, offset }]);
    };
    const afterRound = async (): Promise<unknown> => {
      await removeExpired(log);
      return (await query(url, STATE))[0];
    };
    const [acknowledgeQuick, acknowledgeSlow] = [await subscribe('quick'), await subscribe('slow')];
    await acknowledgeQuick(10);
    expect(await afterRound()).toEqual({ start: 0, batches: 10 });
    await acknowledgeSlow(99);
    expect(await afterRound()).toEqual({ start: 0, batches: 10 });
    await acknowledgeSlow(4);
    expect(await afterRound()).toEqual({ start: 4, batches: 6 });
    await query(url, `delete from millrace.channel_groups where name = 'slow'`);
    expect(await afterRound()).toEqual({ start: 6, batches: 4 });
    expect(await removeExpired(log)).toBe(false);
  });

  it('works in bounded steps, in several processes at once, and by itself in any that sends', async () => {
    const total = 6 * BATCHES_A_STEP;
    const { url, topic, log } = await logOf(total, total);
    expect(await removeExpired(log)).toBe(true);
    expect(await query(url, STATE)).toEqual([{ start: BATCHES_A_STEP, batches: total - BATCHES_A_STEP }]);
    await Promise.all([removeExpired(log), removeExpired(log), removeExpired(log)]);
    const [raced] = await query(url, STATE);
    expect(raced?.start + raced?.batches).toBe(total);

    await openTransport(postgres(topic, { database: url })).send(topic, numbered(0, 1));
    await eventually(async () => expect(await query(url, STATE)).toEqual([{ start: total, batches: 1 }]));
  });
});
