import { describe, expect, it, onTestFinished } from 'vitest';
import { eventually, query, services } from '../support/services.js';
import { committedOffset, outsideClient, withAdmin } from '../support/transport-kafka.js';
import * as kept from './app.js';
import { effectsIn, readFixture, restoreDatabase, versions } from './fixtures.js';
import { restoreTopics, type SavedTopics } from './topics.js';

const RETRY_TOPIC = 'kept.payments.kept.retry-20s';

async function deleteTopics(): Promise<void> {
  await withAdmin(async (admin) => {
    const ours = async () => (await admin.listTopics()).filter((name) => name.startsWith('kept.'));
    await admin.deleteTopics({ topics: await ours() });
    await eventually(async () => expect(await ours()).toEqual([]));
  });
}

async function restore(version: string): Promise<{ url: string; topics: SavedTopics }> {
  const url = await restoreDatabase(version);
  const topics = JSON.parse(readFixture(version, 'topics.json'));
  // Their names are in the stored rows, so they cannot be unique to this run.
  onTestFinished(deleteTopics);
  await restoreTopics(outsideClient(), topics);
  return { url, topics };
}

describe('what an earlier Millrace stored', () => {
  it('has a fixture', () => expect(versions).toContain('v1'));

  it.each(versions)('opens, and all of its work is carried on: %s', async (version) => {
    const { url, topics } = await restore(version);
    const env = { ...kept.ENV, DATABASE_URL: url, KAFKA_BROKERS: services.brokers.join(), LOG_LEVEL: 'silent' };
    const service = await kept.keptApp({ isBroken: false }).start({ env });
    onTestFinished(service.stop);
    const { effects, comesTo } = effectsIn(url);
    const firstTries = (account: string, ...seqs: number[]) => seqs.map((seq) => `${account} ${seq} at attempt 1`);

    // The inbox still knows this one.
    await service.publish(kept.Paid, { account: 'done', seq: 1 }, { id: 'once' });
    await service.publish(kept.Paid, { account: 'done', seq: 2 });
    await comesTo('done', firstTries('done', 1, 2));
    // One was in each topic, and one in the outbox.
    await comesTo('unread', firstTries('unread', 1, 2));
    await comesTo('note', ['note read', 'note unread']);

    await comesTo('retried', ['retried 1 at attempt 2', ...firstTries('retried', 2, 3, 4)]);
    expect(topics[RETRY_TOPIC]).toHaveLength(2);
    await eventually(async () => expect(await committedOffset('kept.payments', RETRY_TOPIC)).toBe(2));
    await comesTo('order', ['order o1 released']);

    await comesTo('timed', firstTries('timed', 1));
    await comesTo('offer', ['offer f1 lapsed']);
    expect(await effects('far')).toEqual([]);
    await service.timers.move('far', 0);
    await comesTo('far', firstTries('far', 1));

    expect(await effects('dead')).toEqual([]);
    const [letter] = await service.deadLetters.list({ handler: 'post' });
    expect(await service.deadLetters.show(letter.id)).toMatchObject({
      holdsKey: true,
      error: { message: 'Declined.' },
      payload: { account: 'dead', seq: 1 },
    });
    await service.deadLetters.replay(letter.id);
    await comesTo('dead', firstTries('dead', 1, 2, 3));

    for (const at of ['10:01:30', '10:02:30'])
      await service.publish(kept.Clicked, { page: 'home', at: `2024-01-01T${at}Z` });
    await comesTo('page', [
      'page home had 1 from 2024-01-01T10:00:00.000Z',
      'page home had 3 from 2024-01-01T10:01:00.000Z',
    ]);

    await service.publish(kept.Bought, { page: 'home', at: '2024-01-01T10:03:00Z' });
    await comesTo('sold', Array(2).fill('sold Welcome shown at 2024-01-01T10:01:00Z'));

    await service.send(kept.Visit, { id: 'c1' });
    await service.send(kept.Deposit, { id: 'w1', cents: 4000 });
    expect(await service.query(kept.Balance, { id: 'w1' })).toBe(4321);
    await service.transaction(async ({ repository, documents, eventStore }) => {
      expect(await repository(kept.Customer).get('c1')).toEqual({
        id: 'c1',
        email: 'ann@example.com',
        visits: 2n ** 60n + 1n,
        since: new Date(0),
        tags: new Map([['a', new Set([1])]]),
      });
      expect(await documents(kept.Prices).list({ where: { cents: 250 } })).toEqual([
        { id: 'tea', document: { cents: 250 } },
      ]);
      expect((await eventStore.read(kept.Wallet, 'w1')).map(({ payload }) => payload.cents)).toEqual([
        1, 20, 300, 4000,
      ]);
      expect(await repository(kept.Deposits).get('w1')).toEqual({ count: 4 });
    });
    expect(await query(url, 'select from millrace_kept.waiting')).toEqual([]);
  });
});
