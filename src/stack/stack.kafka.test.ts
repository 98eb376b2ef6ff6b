import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Kafka, logLevel, Partitioners } from 'kafkajs';
import { expect, it, onTestFinished } from 'vitest';
import { processesUnder, startScript } from '../../test/support/processes.js';
import { eventually, query, tempDir } from '../../test/support/services.js';
import { isRunning } from './process-identity.js';
import { type Stack, startStack } from './stack.js';

it('the stack dies with a killed owner, and comes back with its data and ports', { timeout: 300_000 }, async () => {
  const dataDir = tempDir();
  const owner = startScript(`
    import { startStack } from '${new URL('./index.ts', import.meta.url)}';
    const stack = await startStack({ dataDir: ${JSON.stringify(dataDir)}, env: {} });
    console.log(JSON.stringify(stack.env));`);
  const env: Required<Stack['env']> = JSON.parse(await owner.nextLine());
  const kafka = new Kafka({ brokers: [env.KAFKA_BROKERS], logLevel: logLevel.NOTHING });
  const admin = kafka.admin();
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await Promise.all([admin.connect(), producer.connect()]);
  await admin.createTopics({ topics: [{ topic: 'kept', numPartitions: 1 }], waitForLeaders: false });
  await eventually(() => admin.fetchTopicOffsets('kept'));
  await producer.send({ topic: 'kept', messages: [{ value: 'one' }] });
  await expect(producer.send({ topic: 'absent', messages: [{ value: 'one' }] })).rejects.toThrow(/does not host/);
  await Promise.all([admin.disconnect(), producer.disconnect()]);
  await query(env.DATABASE_URL, 'create table kept as select 7 as n');
  await expect(startStack({ dataDir, env: {} })).rejects.toMatchObject({ code: 'STACK_IN_USE' });

  const processes = processesUnder(owner.pid);
  // Three services and their watchdogs, at the least.
  expect(processes.length).toBeGreaterThanOrEqual(6);
  process.kill(owner.pid, 'SIGKILL');
  await owner.exited;
  // At once, while the old services are still going down.
  const stack = await startStack({ dataDir, env: {} });
  onTestFinished(() => stack.stop());
  await eventually(() => expect(processes.filter(isRunning)).toEqual([]));

  expect(stack).toMatchObject({ env, kafka: true, notes: [] });
  expect(await query(env.DATABASE_URL, 'table kept')).toEqual([{ n: 7 }]);
  await admin.connect();
  onTestFinished(() => admin.disconnect());
  expect(await admin.listTopics()).toEqual(['kept']);
  expect(await eventually(() => admin.fetchTopicOffsets('kept'))).toMatchObject([{ high: '1' }]);
});

it('the stack leaves nothing running when aborted while it starts', { timeout: 300_000 }, async () => {
  const dataDir = tempDir();
  const abort = new AbortController();
  const starting = startStack({ dataDir, env: {}, signal: abort.signal });
  await eventually(() => existsSync(join(dataDir, 'kafka/broker-0/kafka.log')), { timeoutMs: 120_000 });
  const processes = processesUnder(process.pid);
  expect(processes.length).toBeGreaterThanOrEqual(4);
  abort.abort();
  await expect(starting).rejects.toMatchObject({ name: 'AbortError' });
  await eventually(() => expect(processes.filter(isRunning)).toEqual([]));
});
