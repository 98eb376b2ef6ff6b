import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CompressionTypes, Partitioners } from 'kafkajs';
import { expect, it, onTestFinished } from 'vitest';
import { eventually, services, tempDir } from '../../test/support/services.js';
import { createTopic, record, TestMember, until } from '../../test/support/transport-harness.js';
import { openKafka, outsideClient } from '../../test/support/transport-kafka.js';
import { runKafkaTool } from '../stack/kafka-install.js';

it('waits at a batch that unpacks to too much, and goes on after the remedy that it names', async () => {
  const transport = openKafka();
  const topic = await createTopic(transport, 1);
  const producer = outsideClient().producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  onTestFinished(() => producer.disconnect());
  await transport.send(topic, [record('key', 'before')]);
  const messages = Array(130).fill({ value: Buffer.alloc(2 ** 20) });
  await producer.send({ topic, messages, compression: CompressionTypes.GZIP });
  await transport.send(topic, [record('key', 'after')]);

  const member = new TestMember(transport, [topic]);
  await eventually(() => expect(member.subscription.problem()).toMatch(/offset 1, .*unpacks.*kafka-delete-records/));
  expect(member.values).toEqual(['before']);

  const file = join(tempDir(), 'offsets.json');
  writeFileSync(file, String(member.subscription.problem()?.match(/\{.*\}/)));
  const args = ['--bootstrap-server', services.brokers.join(), '--offset-json-file', file];
  await runKafkaTool('org.apache.kafka.tools.DeleteRecordsCommand', args);
  await until(() => expect(member.values).toEqual(['before', 'after']));
  expect((await member.reader(topic)).gaps).toEqual([[1, 131]]);
  expect(member.subscription.problem()).toBeUndefined();
}, 120_000);
