import { randomBytes } from 'node:crypto';
import { ConfigResourceTypes, Partitioners, type Transaction } from 'kafkajs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createTopic, newName, numbered, record, TestMember, until } from '../../test/support/transport-harness.js';
import { committedOffset, openKafka, outsideClient, withAdmin } from '../../test/support/transport-kafka.js';
import { ConfigurationError } from '../model/errors.js';

/** Each call begins a transaction of the same producer, and writes the values in it. */
async function transactor(topic: string): Promise<(...values: string[]) => Promise<Transaction>> {
  const producer = outsideClient().producer({
    transactionalId: newName('transactor'),
    createPartitioner: Partitioners.DefaultPartitioner,
  });
  await producer.connect();
  onTestFinished(() => producer.disconnect());
  return async (...values) => {
    const transaction = await producer.transaction();
    for (const value of values) await transaction.send({ topic, messages: [{ key: value, value }] });
    return transaction;
  };
}

async function configOf(name: string): Promise<Record<string, string>> {
  const { resources } = await withAdmin((admin) =>
    admin.describeConfigs({ includeSynonyms: false, resources: [{ type: ConfigResourceTypes.TOPIC, name }] }),
  );
  return Object.fromEntries(resources[0]?.configEntries.map((entry) => [entry.configName, entry.configValue]) ?? []);
}

describe('behind transactional producers', () => {
  it('delivers only what was committed, from any offset, and leaves no lag', async () => {
    const transport = openKafka();
    const topic = await createTopic(transport, 1);
    const [first, second] = [await transactor(topic), await transactor(topic)];
    const doomed = await first('aborted 0', 'aborted 1');
    await (await second('kept 2')).commit();
    await transport.send(topic, [record('key', 'plain')]);
    const member = new TestMember(transport, [topic]);
    const reader = await member.reader(topic);
    expect([await reader.feed.isAtEnd(), reader.values]).toEqual([true, []]);

    await doomed.abort();
    await (await first('kept later')).commit();
    await (await first('aborted last')).abort();
    // Six records and four markers.
    await until(() => expect(reader.next).toBe(10));
    expect(reader.values).toEqual(['kept 2', 'plain', 'kept later']);
    expect(await reader.feed.isAtEnd()).toBe(true);
    reader.feed.acknowledge(10);
    await until(async () => expect(await committedOffset(member.group, topic)).toBe(10));

    reader.records.length = 0;
    reader.read(1);
    await until(() => expect(reader.next).toBe(10));
    expect(reader.values).toEqual(['kept 2', 'plain', 'kept later']);
  });
});

describe('a compacted topic', () => {
  const compact = { 'cleanup.policy': 'compact' };

  it('is read across its gaps, to the end', async () => {
    const transport = openKafka();
    const config = { ...compact, 'segment.ms': 100, 'min.cleanable.dirty.ratio': 0 };
    const topic = await createTopic(transport, 1, { config });
    await transport.send(topic, [record('first', 'first'), ...numbered(1, 10)]);
    await transport.send(topic, numbered(10, 20));
    await transport.send(topic, numbered(20, 30));
    const reader = await new TestMember(transport, [topic]).reader(topic);
    let end = 30;
    // The cleaner comes by every 15 s, and leaves alone the segment that is being written.
    await until(async () => {
      await transport.send(topic, [record('filler', 'filler')]);
      end++;
      reader.records.length = 0;
      reader.read(0);
      await until(() => expect(reader.next).toBe(end));
      expect(reader.values.filter((value) => value !== 'filler')).toEqual(['first', '29']);
    });
    reader.records.length = 0;
    reader.read(5);
    await until(() => expect(reader.next).toBe(end));
    expect([reader.records[0]?.offset, reader.gaps, await reader.feed.isAtEnd()]).toEqual([29, [], true]);
  });

  it('refuses the records without a key, and takes the others in order', async () => {
    const transport = openKafka();
    const topic = await createTopic(transport, 1, { config: compact });
    const keyless = [0, 7, 8, 19];
    const records = Array.from({ length: 20 }, (_, n) => record(keyless.includes(n) ? null : `key-${n}`, `${n}`));
    expect(await transport.send(topic, records)).toEqual(
      keyless.map((index) => ({ index, reason: expect.stringContaining('no key') })),
    );
    const member = new TestMember(transport, [topic]);
    await until(() => expect(member.values).toEqual(records.flatMap(({ key, value }) => (key ? `${value}` : []))));
  });

  it('does not pass compaction on to its retry and dead-letter topics', async () => {
    const settings = { config: { ...compact, 'retention.ms': 1_000 }, maxMessageBytes: 2_000_000 };
    const [main, retry, dead] = [newName('main'), newName('retry'), newName('dead')];
    await openKafka().createTopics([
      { name: main, partitions: 1, role: 'messages', settings },
      { name: retry, partitions: 1, role: 'retry', of: main, delayMs: 30 * 86_400_000, settings },
      { name: dead, partitions: 1, role: 'dead-letters', of: main, settings },
    ]);
    const large = { 'max.message.bytes': '2048588' };
    const keptFor = (days: number): object => ({ 'cleanup.policy': 'delete', 'retention.ms': `${days * 86_400_000}` });
    expect(await configOf(main)).toMatchObject({ ...large, ...compact, 'retention.ms': '1000' });
    expect(await configOf(retry)).toMatchObject({ ...large, ...keptFor(37) });
    expect(await configOf(dead)).toMatchObject({ ...large, ...keptFor(30) });
  });
});

describe('a topic', () => {
  it('with a low size limit takes many small records, and refuses only the large one', async () => {
    const transport = openKafka();
    const topic = await createTopic(transport, 1, { config: { 'max.message.bytes': 2_000 } });
    const records = [...numbered(0, 500), record('key', randomBytes(3_000)), ...numbered(500, 1_000)];
    const reason = expect.stringContaining('max.message.bytes');
    expect(await transport.send(topic, records)).toEqual([{ index: 500, reason }]);
    const member = new TestMember(transport, [topic]);
    await until(() => expect(member.values).toEqual(numbered(0, 1_000).map(({ value }) => `${value}`)));
  });

  it("that keeps the broker's time gives that time to its records", async () => {
    const transport = openKafka();
    const topic = await createTopic(transport, 1, { config: { 'message.timestamp.type': 'LogAppendTime' } });
    const producer = outsideClient().producer({ createPartitioner: Partitioners.DefaultPartitioner });
    await producer.connect();
    onTestFinished(() => producer.disconnect());
    const before = Date.now();
    await producer.send({ topic, messages: [{ value: 'old', timestamp: '1000' }] });
    const reader = await new TestMember(transport, [topic]).reader(topic);
    await until(() => expect(reader.records[0]?.time).toBeGreaterThanOrEqual(before));
  });

  it.each([
    { settings: { replicationFactor: 9 }, option: '"replicationFactor"' },
    { settings: { config: { 'no.such.setting': 1 } }, option: '"config"' },
  ])('that cannot be created names $option', async ({ settings, option }) => {
    const error = await createTopic(openKafka(), 1, settings).catch((failure) => failure);
    expect(error).toBeInstanceOf(ConfigurationError);
    expect(error.message).toContain(option);
  });
});
