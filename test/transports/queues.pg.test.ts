import { expect, it, onTestFinished } from 'vitest';
import { z } from 'zod';
import { defineApp, event, on } from '../../src/index.js';
import { toMessage, toRecord } from '../../src/rabbitmq/messages.js';
import { toBodies, toRecords } from '../../src/sqs/bodies.js';
import { sqs, sqsStandard } from '../../src/sqs/index.js';
import {
  packRecords,
  type QueueDriver,
  queueChannel,
  unpackRecords,
  type WireRecord,
} from '../../src/transport/index.js';
import { freshDatabase } from '../support/services.js';
import {
  createTopic,
  numbered,
  numbers,
  openTransport,
  record,
  silentLog,
  TestMember,
  until,
} from '../support/transport-harness.js';

const Counted = event('counted', z.object({ n: z.int() }));

/** One queue in memory. As a stream, it keeps no position. */
function brokerOf({ isStream = false, lostAcknowledgements = 0 }) {
  const broker = { records: [] as WireRecord[], acknowledged: 0, taken: 0 };
  let toLose = lostAcknowledgements;
  const nothing = async () => {};
  const driver: QueueDriver = {
    check: nothing,
    create: nothing,
    close: nothing,
    async send(_, records) {
      broker.records.push(...records);
      return [];
    },
    async open(_, cursor) {
      let at = isStream ? Number(cursor ?? 0) : broker.acknowledged;
      const acknowledge = () => {
        if (toLose-- > 0) throw new Error('The connection is gone');
        broker.acknowledged = at;
      };
      const take = async () => {
        const records = broker.records.slice(at, at + 3);
        at += records.length;
        broker.taken += records.length;
        return records.length === 0 ? undefined : { records, acknowledge, cursor: isStream ? String(at) : undefined };
      };
      return { take, close: nothing };
    },
  };
  return { broker, channel: queueChannel({ kind: 'fake', createDriver: () => driver }, 'counts', { partitions: 2 }) };
}

it('handles each message once and in order, through lost acknowledgements and a retry that skips the broker', async () => {
  const { broker, channel } = brokerOf({ lostAcknowledgements: 2 });
  const handled: number[] = [];
  const count = on(
    Counted,
    { id: 'count', channel: 'counts', retry: { delay: 10, retries: 1 } },
    ({ n }, { attempt }) => {
      if (n === 1 && attempt === 1) throw new Error('Not yet');
      handled.push(n);
    },
  );
  const app = defineApp({ name: 'counter', handlers: [count], channels: { counts: channel } });
  const options = { env: { DATABASE_URL: await freshDatabase() }, logger: silentLog };
  const sender = await app.start({ ...options, workers: false });
  onTestFinished(() => sender.stop());
  for (let n = 0; n < 8; n++) await sender.publish(Counted, { n }, { key: 'key' });
  await until(() => expect(broker.records).toHaveLength(8));

  const service = await app.start({ ...options, workers: false });
  onTestFinished(() => service.stop());
  await service.runWorker('counts', { stopWhenEmpty: true }).done;
  expect(handled).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  expect([broker.records.length, broker.acknowledged, broker.taken]).toEqual([8, 8, 14]);
});

it("reads a stream in one worker at a time, and goes on at the last one's cursor", async () => {
  const { broker, channel } = brokerOf({ isStream: true });
  const env = { DATABASE_URL: await freshDatabase() };
  const transport = openTransport(channel, { env });
  const topic = await createTopic(transport, 1);
  const first = new TestMember(transport, [topic]);
  await until(() => expect(first.subscription.problem()).toBeUndefined());
  const second = new TestMember(openTransport(channel, { env }), [topic]);
  await transport.send(topic, numbered(0, 5));
  await until(() => expect(second.values).toEqual(numbers(0, 5)));
  await first.subscription.stop();
  await transport.send(topic, numbered(5, 7));
  await until(() => expect(second.values).toEqual(numbers(0, 7)));
  expect(broker.taken).toBe(7);
});

it('refuses what SQS cannot do', () => {
  const declare = (ordered: boolean) => () =>
    defineApp({
      name: 'app',
      handlers: [on(Counted, { id: 'count', channel: 'c', ordered }, () => {})],
      channels: { c: sqsStandard('t') },
    });
  expect(declare(true)).toThrow('keeps no order');
  expect(declare(false)).not.toThrow();
  expect(() => sqs('t', { maxMessageBytes: 1_000_000 })).toThrow('SQS cannot carry');
  expect(() => sqs('t', { batchSize: 11 })).toThrow('Use 1 to 10');
  expect(() => sqs('t'.repeat(76))).toThrow('Use up to 75');
});

it('passes on bytes that only claim to be packed records', () => {
  const whole = packRecords([{ ...record('key', 'value'), headers: [['name', 'text']] }]);
  expect(unpackRecords(whole)).toHaveLength(1);
  for (let end = 0; end < whole.length; end++) expect(unpackRecords(whole.subarray(0, end))).toBeUndefined();
  expect(unpackRecords(Buffer.from('ffffffffffffffff7ffffffffffffffcffffffff', 'hex'))).toBeUndefined();

  const cut = String(toBodies([record('key', 'value')]).bodies[0]).slice(0, -8);
  expect(toRecords({ Body: cut, MessageId: '1' })).toEqual([{ ...record(null, cut), headers: [['ce_id', '1']] }]);
});

it.each(['CC', 'x-delay', 'millrace_key', 'plain'])('carries a header named %s through AMQP', (name) => {
  const sent: WireRecord = { ...record(null, 'value'), headers: [[name, 'text']] };
  const { body, options } = toMessage(sent);
  expect(options.headers === undefined).toBe(name !== 'plain');
  const { key, value, headers } = toRecord({ content: body, properties: options });
  expect([key, String(value), headers.map(String)]).toEqual([null, 'value', [`${name},text`]]);
});
