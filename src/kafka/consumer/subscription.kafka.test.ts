import { createHook } from 'node:async_hooks';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { services } from '../../../test/support/services.js';
import {
  createTopic,
  newName,
  numbered,
  numbers,
  openTransport,
  TestMember,
  until,
} from '../../../test/support/transport-harness.js';
import { openKafka, recordingLog, withAdmin } from '../../../test/support/transport-kafka.js';
import { kafka } from '../index.js';

describe('a Kafka subscription', () => {
  it('keeps its place in the group while its reader is paused for longer than a session', async () => {
    const transport = openKafka({ KAFKA_SESSION_TIMEOUT: '3s' });
    const topic = await createTopic(transport, 1);
    const member = new TestMember(transport, [topic]);
    const reader = await member.reader(topic);
    reader.pause();
    await transport.send(topic, numbered(0, 3));
    await delay(4_000);
    reader.resume();
    await until(() => expect(reader.values).toEqual(numbers(0, 3)));
    expect([member.readers.length, reader.isRevoked, member.subscription.problem()]).toEqual([1, false, undefined]);
  });

  it('gives up its partitions when it was frozen for longer than a session, and joins again', async () => {
    const log = recordingLog();
    const transport = openKafka({ KAFKA_SESSION_TIMEOUT: '2s' }, log);
    const topic = await createTopic(transport, 1);
    const member = new TestMember(transport, [topic]);
    const reader = await member.reader(topic);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4_000);
    await until(() => expect(reader.isRevoked).toBe(true));
    await transport.send(topic, numbered(0, 2));
    await until(() => expect(member.readers[1]?.values).toEqual(numbers(0, 2)));
    expect(log.lines).toContainEqual(expect.stringContaining('silent for longer than its session'));
  });

  it('reads its other topics while one is missing and another has an illegal name', async () => {
    const transport = openKafka();
    const topic = await createTopic(transport, 1);
    const member = new TestMember(transport, [newName('absent'), 'not legal', topic]);
    await transport.send(topic, numbered(0, 2));
    await until(() => expect(member.values).toEqual(numbers(0, 2)));
    await until(() => expect(member.subscription.problem()).toContain('"not legal"'));
  });

  it('reports a topic that was deleted and made anew as beyond its end', async () => {
    const transport = openKafka();
    const topic = await createTopic(transport, 1);
    await transport.send(topic, numbered(0, 5));
    const member = new TestMember(transport, [topic], { onAssigned: (reader) => reader.read(5) });
    await member.reader(topic);
    await withAdmin((admin) => admin.deleteTopics({ topics: [topic] }));
    await until(async () => expect(await transport.missingTopics([topic])).toEqual([topic]));
    await transport.createTopics([{ name: topic, partitions: 1, role: 'messages' }]);
    await until(() => expect(member.held[0]?.overruns).toEqual([[5, 0]]));
  });

  it('names the setting when the broker refuses its session timeout', async () => {
    const connection = { brokers: services.brokers, sessionTimeout: '1h' } as const;
    const member = new TestMember(openTransport(kafka('test', { connection })), [newName('topic')]);
    await until(() => expect(member.subscription.problem()).toContain('"connection.sessionTimeout"'));
  });

  it('arms only a few timers while it is idle', async () => {
    const transport = openKafka();
    const topic = await createTopic(transport, 3);
    const member = new TestMember(transport, [topic]);
    await transport.send(topic, numbered(0, 1));
    await until(() => expect(member.values).toEqual(['0']));
    const resources: string[] = [];
    const hook = createHook({ init: (_id, type) => resources.push(type) }).enable();
    await delay(1_000);
    hook.disable();
    // Left to itself, kafkajs arms hundreds for each connection.
    expect(resources.filter((type) => type === 'Timeout').length).toBeLessThan(50);
  });
});
