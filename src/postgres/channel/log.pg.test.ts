import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { expect, it, onTestFinished, vi } from 'vitest';
import { onEachPostgres, openDatabase } from '../../../test/support/postgres-servers.js';
import { eventually, query } from '../../../test/support/services.js';
import {
  createTopic,
  keyFor,
  numbered,
  numbers,
  openTransport,
  record,
  silentLog,
  TestMember,
} from '../../../test/support/transport-harness.js';
import { FETCH_LIMITS } from '../../runtime/polled-log/subscription.js';
import type { Transport } from '../../runtime/ports/transport.js';
import { postgres } from './channel.js';
import { FETCH, fetchRecords, fetchValues } from './fetch.js';
import { LogDatabase } from './log-database.js';

const open = (database: string): Transport => openTransport(postgres('any', { database }));

// Holds up the commit of any send to partition 0 for as long as advisory lock 1 is taken.
const SLOW_COMMIT = `
  create function wait() returns trigger language plpgsql as
    'begin perform pg_advisory_xact_lock_shared(1); return null; end';
  create constraint trigger wait after insert on millrace.channel_batches deferrable initially deferred
    for each row when (new.partition = 0 and position('slow' in new.records) > 0) execute function wait()`;
const WAITING = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;

onEachPostgres("the channel's log", (newDatabase) => {
  it('has no topics before its schema exists, and refuses a newer schema', async () => {
    const url = await newDatabase();
    const transport = open(url);
    await transport.check();
    expect(await transport.missingTopics(['a', 'b'])).toEqual(['a', 'b']);
    await expect(transport.send('a', numbered(0, 1))).rejects.toThrow('millrace migrate');
    expect(await query(url, `select from pg_namespace where nspname = 'millrace'`)).toEqual([]);

    const topic = await createTopic(transport, 1);
    await query(url, `insert into millrace.channel_migrations values (999, 'future', '')`);
    const older = open(url);
    const calls = [older.check(), older.missingTopics([topic]), createTopic(older, 1), older.send(topic, [])];
    const refusal = { status: 'rejected', reason: { name: 'ConfigurationError', code: 'MIGRATIONS_TOO_NEW' } };
    expect(await Promise.allSettled(calls)).toMatchObject(Array(4).fill(refusal));
  });

  it('skips no record behind a slow commit, while other partitions and open transactions hold up nothing', async () => {
    const url = await newDatabase();
    const [first, second] = [open(url), open(url)];
    const topic = await createTopic(first, 2);
    await query(url, SLOW_COMMIT);
    const unrelated = await openDatabase(url).connect();
    await unrelated.query('begin isolation level repeatable read; create table t (); select pg_advisory_xact_lock(1)');
    const member = new TestMember(open(url), [topic]);

    const slow = first.send(topic, [record(keyFor(0, 2), 'slow')]);
    await eventually(async () => expect(await query(url, WAITING)).toHaveLength(1));
    const later = second.send(topic, [record(keyFor(0, 2), 'later')]);
    await eventually(async () => expect(await query(url, WAITING)).toHaveLength(2));
    await open(url).send(topic, [record(keyFor(1, 2), 'elsewhere')]);
    await eventually(() => expect(member.values).toEqual(['elsewhere']));

    await unrelated.query('commit');
    unrelated.release();
    await Promise.all([slow, later]);
    const reader = await member.reader(topic, 0);
    await eventually(() => expect(reader.values).toEqual(['slow', 'later']));
  });

  it.each(['read committed', 'serializable'])('orders the records of racing senders under %s', async (isolation) => {
    const url = await newDatabase();
    // A deadlock would now outlast the test instead of being tried again.
    const alter = `alter database ${new URL(url).pathname.slice(1)} set`;
    await query(url, `${alter} default_transaction_isolation = '${isolation}'; ${alter} deadlock_timeout = '10min'`);
    const topic = await createTopic(open(url), 4);
    const member = new TestMember(open(url), [topic]);
    const keys = [0, 1, 2, 3].map((partition) => keyFor(partition, 4));
    const senders = numbers(0, 6);
    await Promise.all(
      senders.map(async (sender, index) => {
        const transport = open(url);
        for (const n of numbers(0, 30)) {
          const records = (index % 2 ? keys : keys.toReversed()).map((key) => record(key, `${sender} ${n}`));
          await transport.send(topic, records);
        }
      }),
    );
    await eventually(() => expect(member.values).toHaveLength(6 * 30 * 4));
    for (const { values, next } of member.readers) {
      expect(next).toBe(6 * 30);
      for (const sender of senders) {
        expect(values.filter((value) => value[0] === sender).map((value) => value.slice(2))).toEqual(numbers(0, 30));
      }
    }
  });

  it('bounds a fetch by count and by bytes, yet always delivers a large record', async () => {
    const url = await newDatabase();
    const transport = open(url);
    const [small, large] = [await createTopic(transport, 1), await createTopic(transport, 3)];
    await transport.send(small, numbered(0, 2_000));
    const sent = numbers(0, 12).map(() => record(null, randomBytes(100_000)));
    for (const each of sent) await transport.send(large, [each]);
    const log = new LogDatabase(openDatabase(url));
    const counts = async (topic: string, partitions: number[], limits: object): Promise<unknown[]> => {
      const requests = partitions.map((partition) => ({ topic, partition, offset: 0 }));
      const answers = await fetchRecords(log, 'group', requests, { ...FETCH_LIMITS, ...limits });
      return answers.map((answer) => answer?.records.length);
    };
    expect(await counts(small, [0, 1], {})).toEqual([500, undefined]);
    expect(await counts(large, [0, 1, 2], { partitionBytes: 1 })).toEqual([1, 1, 1]);
    expect(await counts(large, [2, 0, 1], { partitionBytes: 250_000, totalBytes: 450_000 })).toEqual([3, 2, 0]);
  });

  it('reads no more pages for a poll when the log is a hundred times as long', async () => {
    const url = await newDatabase();
    const topic = await createTopic(open(url), 1);
    const pagesWith = async (from: number, to: number): Promise<number> => {
      await query(
        url,
        `insert into millrace.channel_batches select 1, 0, n, now(), '' from generate_series(${from + 1}, ${to}) n;
         update millrace.channel_partitions set end_offset = ${to}`,
      );
      const requests = [0, to / 2, to].map((offset) => ({ topic, partition: 0, offset }));
      const explain = `explain (analyze, buffers, format json) ${FETCH}`;
      const [row] = await query(url, explain, fetchValues('group', requests, FETCH_LIMITS));
      const { Plan } = row?.['QUERY PLAN'][0] ?? {};
      return Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks'];
    };
    const short = await pagesWith(0, 1_000);
    expect(await pagesWith(1_000, 100_000)).toBeLessThan(2 * short);
    await query(url, 'analyze millrace.channel_batches');
    expect(await pagesWith(100_000, 100_002)).toBeLessThan(2 * short);
  });

  it('follows a topic that is deleted and made anew', async () => {
    const url = await newDatabase();
    const transport = open(url);
    const name = await createTopic(transport, 4);
    await transport.send(name, numbered(0, 3));
    await query(url, 'delete from millrace.channel_topics');
    await expect(transport.send(name, numbered(3, 4))).rejects.toMatchObject({ code: 'TOPIC_MISSING' });
    const warn = vi.fn();
    const { topicSettings: settings } = postgres(name, { retention: '1h' });
    const creator = openTransport(postgres(name, { database: url }), { log: { ...silentLog, warn } });
    await creator.createTopics([{ name, partitions: 1, role: 'messages' }]);
    await creator.createTopics([{ name, partitions: 1, role: 'messages', settings }]);
    expect(warn.mock.calls).toEqual([[{ topic: name }, expect.stringContaining('for 7d, not 1h')]]);
    await transport.send(name, numbered(4, 5));
    const member = new TestMember(transport, [name]);
    await eventually(() => expect(member.values).toEqual(['4']));
  });

  it("does not depend on the app's parser for bigint", async () => {
    const { INT8 } = pg.types.builtins;
    const original = pg.types.getTypeParser(INT8);
    onTestFinished(() => pg.types.setTypeParser(INT8, original));
    pg.types.setTypeParser(INT8, BigInt);
    const transport = open(await newDatabase());
    const topic = await createTopic(transport, 1);
    expect(await transport.missingTopics([topic])).toEqual([]);
    await transport.send(topic, numbered(0, 2));
    const reader = await new TestMember(transport, [topic]).reader(topic);
    await eventually(() =>
      expect(reader.records).toMatchObject([{ offset: 0 }, { offset: 1, time: expect.any(Number) }]),
    );
  });
});
