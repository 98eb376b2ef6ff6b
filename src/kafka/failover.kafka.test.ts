import { describe, expect, it, onTestFinished } from 'vitest';
import { eventually, tempDir } from '../../test/support/services.js';
import { createTopic, numbers, record, TestMember } from '../../test/support/transport-harness.js';
import { openKafka, withAdmin } from '../../test/support/transport-kafka.js';
import { UnavailableError } from '../model/errors.js';
import { sleep } from '../runtime/loop.js';
import { systemClock } from '../runtime/system-clock.js';
import { startKafka } from '../stack/kafka.js';

const PARTITIONS = [0, 1, 2, 3, 4, 5];
const KEYS = 30;
const PATIENCE = { timeoutMs: 120_000 };

describe('on three brokers', { timeout: 300_000 }, () => {
  it('loses and reorders nothing while leaders move and a broker dies', async () => {
    const settings = { 'broker.session.timeout.ms': 4_000 };
    const cluster = await startKafka({ dataDir: tempDir(), brokers: 3, settings });
    onTestFinished(() => cluster.stop());
    const transport = openKafka({ KAFKA_BROKERS: cluster.brokers.join() });
    const topic = await createTopic(transport, PARTITIONS.length);
    const member = new TestMember(transport, [topic], {
      onAssigned(reader) {
        reader.onBatch = () => reader.feed.acknowledge(reader.next as number);
        reader.read();
      },
    });

    let sent = 0;
    let isSending = true;
    // As the relay does: the same records again until they are taken.
    const sending = (async () => {
      while (isSending) {
        const records = numbers(sent, sent + KEYS).map((value, key) => record(`key-${key}`, value));
        try {
          expect(await transport.send(topic, records)).toEqual([]);
          sent += KEYS;
        } catch (error) {
          if (!(error instanceof UnavailableError)) throw error;
        }
        await sleep(systemClock, 10);
      }
    })();
    onTestFinished(() => {
      isSending = false;
      return sending;
    });
    const seeProgress = (): Promise<unknown> => {
      const wanted = sent + 3 * KEYS;
      return eventually(() => new Set(member.values).size >= wanted, PATIENCE);
    };

    await seeProgress();
    await withAdmin(async (admin) => {
      // The last move gives each partition all three replicas again, so that it can lose one.
      for (const [shift, copies] of [
        [0, 2],
        [1, 2],
        [2, 2],
        [0, 3],
      ] as const) {
        const partitionAssignment = PARTITIONS.map((partition) => ({
          partition,
          replicas: Array.from({ length: copies }, (_, copy) => (partition + shift + copy) % 3),
        }));
        await admin.alterPartitionReassignments({ topics: [{ topic, partitionAssignment }] });
        await eventually(async () => (await admin.listPartitionReassignments({})).topics.length === 0, PATIENCE);
        await seeProgress();
      }
    }, cluster.brokers);
    await cluster.killBroker(0);
    await seeProgress();
    isSending = false;
    await sending;

    await eventually(() => expect(new Set(member.values).size).toBe(sent), PATIENCE);
    const firstSeen = [...new Set(member.values)].map(Number);
    for (let key = 0; key < KEYS; key++) {
      const own = firstSeen.filter((value) => value % KEYS === key);
      expect(own).toEqual(own.toSorted((a, b) => a - b));
    }
    await eventually(() => expect(member.subscription.problem()).toBeUndefined(), PATIENCE);
  });
});
