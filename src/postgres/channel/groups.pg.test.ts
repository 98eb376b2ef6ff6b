import { expect, it } from 'vitest';
import { openDatabase, openWire } from '../../../test/support/postgres-servers.js';
import { describeWith, eventually, freshDatabase, query } from '../../../test/support/services.js';
import { createTopic, numbered, numbers, openTransport, TestMember } from '../../../test/support/transport-harness.js';
import type { Clock } from '../../runtime/ports/host.js';
import type { Transport } from '../../runtime/ports/transport.js';
import { systemClock } from '../../runtime/system-clock.js';
import { postgres } from './channel.js';
import { LogDatabase } from './log-database.js';
import { PostgresMember } from './member.js';

const open = (database: string, clock = systemClock): Transport =>
  openTransport(postgres('any', { database }), { clock });

/** Polls and heartbeats never come due, so only a signal can cause anything. The time limits of a stop still do. */
const withoutPolling: Clock = {
  now: systemClock.now,
  after: (ms, action) => (ms > 10 && ms < 5_000 ? () => {} : systemClock.after(ms, action)),
};
const LISTENERS = `select from pg_stat_activity where datname = current_database() and query like 'listen%' and state = 'idle'`;

describeWith('postgres', "the channel's groups", () => {
  it('wake by signals alone: for a new member, for records, and for a member that leaves', async () => {
    const url = await freshDatabase();
    const topic = await createTopic(open(url), 2);
    const [first, second] = [open(url, withoutPolling), open(url, withoutPolling)];
    for (const transport of [first, second]) new TestMember(transport, ['other']);
    await eventually(async () => expect(await query(url, LISTENERS)).toHaveLength(2));

    const leaving = new TestMember(first, [topic]);
    await eventually(() => expect(leaving.held).toHaveLength(2));
    const staying = new TestMember(second, [topic], { group: leaving.group });
    await eventually(() => expect(staying.held).toHaveLength(1));
    await leaving.subscription.stop();
    await eventually(() => expect(staying.held).toHaveLength(2));
    await first.send(topic, numbered(0, 2));
    await eventually(() => expect(staying.values).toEqual(numbers(0, 2)));
  });

  it('work by polling alone behind a pooler, with about two queries a second when idle', async () => {
    const url = await freshDatabase();
    const sender = open(url);
    const topic = await createTopic(sender, 12);
    const wire = await openWire(url, { asPooler: true });
    const speed = 10;
    const clock: Clock = {
      now: () => Date.now() * speed,
      after: (ms, action) => systemClock.after(ms / speed, action),
    };
    const member = new TestMember(open(wire.url, clock), [topic]);
    await eventually(() => expect(member.held).toHaveLength(12));
    await sender.send(topic, numbered(0, 2));
    await eventually(() => expect(member.values).toEqual(numbers(0, 2)));

    const [before, since] = [wire.statements(), clock.now()];
    await eventually(() => wire.statements() >= before + 50);
    expect((wire.statements() - before) / ((clock.now() - since) / 1_000)).toBeLessThan(3);
  });

  it("take the partitions of a member that expires on the database's clock, and ignore its late acknowledgement", async () => {
    const url = await freshDatabase();
    const transport = open(url);
    const topic = await createTopic(transport, 1);
    await transport.send(topic, numbered(0, 5));
    const frozen = new PostgresMember(new LogDatabase(openDatabase(url)), 'group', [topic], () => {});
    const { version } = await frozen.heartbeat([]);
    expect(await frozen.replaceOwners(version, { [`${topic}/0`]: frozen.memberId })).toBe(true);
    await frozen.heartbeat([{ topic, partition: 0, offset: 2 }]);

    const aYearAhead: Clock = { now: () => Date.now() + 365 * 86_400_000, after: systemClock.after };
    const successor = new TestMember(open(url, aYearAhead), [topic], { group: 'group' });
    await eventually(() => expect(successor.subscription.problem()).toBeUndefined());
    expect(successor.readers).toEqual([]);
    await query(url, 'update millrace.channel_members set expires_at = now() where id = $1', [frozen.memberId]);
    await eventually(() => expect(successor.values).toEqual(numbers(2, 5)));

    successor.held[0]?.feed.acknowledge(5);
    const positions = (): Promise<object[]> => query(url, 'select acknowledged::int from millrace.channel_positions');
    await eventually(async () => expect(await positions()).toEqual([{ acknowledged: 5 }]));
    expect(await frozen.replaceOwners(version + 1, { [`${topic}/0`]: frozen.memberId })).toBe(false);
    await frozen.heartbeat([{ topic, partition: 0, offset: 3 }]);
    expect(await positions()).toEqual([{ acknowledged: 5 }]);
  });

  it('revoke a partition that another member had in the meantime, even if it is free again', async () => {
    const url = await freshDatabase();
    const transport = open(url);
    const topic = await createTopic(transport, 1);
    const member = new TestMember(transport, [topic]);
    await member.reader(topic);
    await query(url, 'update millrace.channel_groups set owners = $1, version = version + 1', [
      { [`${topic}/0`]: 'gone' },
    ]);
    await eventually(() => expect(member.readers.map(({ isRevoked }) => isRevoked)).toEqual([true, false]));
  });

  it('report a server that has gone silent, and still stop', async () => {
    const url = await freshDatabase();
    const topic = await createTopic(open(url), 1);
    const wire = await openWire(url);
    const clock: Clock = { now: () => Date.now() * 10, after: (ms, action) => systemClock.after(ms / 10, action) };
    const member = new TestMember(open(wire.url, clock), [topic]);
    const reader = await member.reader(topic);
    wire.silenceAll();
    await eventually(() => expect(member.subscription.problem()).toContain('does not answer'));
    await member.subscription.stop();
    expect(reader.isRevoked).toBe(true);
  });
});
