import { describe, expect, it } from 'vitest';
import { transportConformance } from '../../test/support/transport-conformance.js';
import {
  createTopic,
  numbered,
  numbers,
  openTransport,
  record,
  silentLog,
  TestMember,
  TestReader,
  until,
} from '../../test/support/transport-harness.js';
import type { Clock } from '../runtime/ports/host.js';
import { MemoryBroker, memory } from './channel.js';

const shared = new MemoryBroker();

transportConformance(
  'memory',
  (topic) => memory(topic, { broker: shared }),
  () => ({}),
  { deleteRecords: (topic, partition, offset) => shared.deleteRecords(topic, partition, offset) },
);

/** Runs timers only when asked to. */
class ManualClock implements Clock {
  readonly #timers = new Set<{ at: number; action: () => void }>();
  #now = 1_000;

  now(): number {
    return this.#now;
  }

  after(ms: number, action: () => void): () => void {
    const timer = { at: this.#now + ms, action };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  async runUntilIdle(): Promise<void> {
    for (let steps = 0; steps < 1_000; steps++) {
      await new Promise(setImmediate);
      const [timer] = [...this.#timers].sort((a, b) => a.at - b.at);
      if (!timer) return;
      this.#timers.delete(timer);
      this.#now = timer.at;
      timer.action();
    }
    throw new Error('The timers never ran out.');
  }
}

describe('the memory broker', () => {
  it('is one for the process unless another is given', () => {
    expect(memory('a').connection).toBe(memory('b').connection);
    expect(memory('a', { broker: shared, partitions: 3 })).toMatchObject({
      kind: 'memory',
      options: { partitions: 3 },
    });
    expect(memory('a', { broker: shared }).connection).not.toBe(memory('a').connection);
  });

  it('moves only with the clock, falls idle, and does the same every time', async () => {
    const run = async (): Promise<string[][]> => {
      const clock = new ManualClock();
      const broker = new MemoryBroker();
      const transport = broker.connect({ service: 'test', env: {}, clock, log: silentLog });
      await transport.createTopics([{ name: 'topic', partitions: 4, role: 'messages' }]);
      await transport.send(
        'topic',
        numbers(0, 20).map((value) => record(null, value)),
      );
      const readers: [string, TestReader][] = [];
      for (const member of ['a', 'b', 'c']) {
        transport.subscribe({
          group: 'group',
          topics: ['topic'],
          assigned(feed) {
            const reader = new TestReader(feed);
            readers.push([member, reader]);
            reader.read();
            return reader;
          },
        });
      }
      await new Promise(setImmediate);
      expect(readers).toEqual([]);
      await clock.runUntilIdle();
      expect(new Set(readers.flatMap(([, { values }]) => values)).size).toBe(20);
      expect(new Set(broker.records('topic').map(({ time }) => time))).toEqual(new Set([1_000]));
      return readers.map(([member, { feed, values }]) => [member, String(feed.partition), ...values]);
    };
    expect(await run()).toEqual(await run());
  });

  it('shows its topics, records and acknowledgements', async () => {
    const broker = new MemoryBroker();
    const transport = openTransport(memory('any', { broker }));
    const topic = await createTopic(transport, 2);
    await transport.send(topic, [record(null, 'a'), record(null, 'b'), record(null, 'c')]);
    expect(broker.topics()).toEqual([topic]);
    expect(broker.records(topic).map(({ partition, offset, value }) => `${partition}/${offset} ${value}`)).toEqual([
      '0/0 a',
      '0/1 c',
      '1/0 b',
    ]);
    const member = new TestMember(transport, [topic]);
    (await member.reader(topic)).feed.acknowledge(1);
    await until(() => expect(broker.acknowledged(member.group, topic, 0)).toBe(1));
  });

  it('tells a reader when its topic was deleted and made anew', async () => {
    const broker = new MemoryBroker();
    const transport = openTransport(memory('any', { broker }));
    const name = await createTopic(transport, 1);
    await transport.send(name, numbered(0, 3));
    const reader = await new TestMember(transport, [name]).reader(name);
    await until(() => expect(reader.next).toBe(3));
    broker.deleteTopic(name);
    await transport.createTopics([{ name, partitions: 1, role: 'messages' }]);
    await until(() => expect(reader.overruns).toEqual([[3, 0]]));
  });

  it('revokes the partitions of a topic that stays deleted', async () => {
    const broker = new MemoryBroker();
    const transport = openTransport(memory('any', { broker }));
    const topic = await createTopic(transport, 1);
    const reader = await new TestMember(transport, [topic]).reader(topic);
    broker.deleteTopic(topic);
    await until(() => expect(reader.isRevoked).toBe(true));
    expect(broker.records(topic)).toEqual([]);
  });

  it.each([0, 1.5, 2_000])('refuses a topic with %d partitions', async (partitions) => {
    await expect(createTopic(openTransport(memory('any')), partitions)).rejects.toMatchObject({
      code: 'INVALID_PARTITIONS',
    });
  });
});
