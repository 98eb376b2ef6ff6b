import { expect, it, onTestFinished } from 'vitest';
import { startRedis } from '../../src/stack/redis.js';
import { describeWith, eventually, tempDir } from '../support/services.js';
import { effectsIn, readFixture, restoreDatabase, versions } from './fixtures.js';
import { restoreKeys } from './redis-keys.js';
import { Count, Counter, Mailed, TENANTS, tenantsApp } from './tenants-app.js';

describeWith('redis', 'what an earlier Millrace stored for tenants, and in Redis', () => {
  it.each(versions)('opens, and all of its work is carried on: %s', async (version) => {
    const url = await restoreDatabase(version);
    const redis = await startRedis({ dataDir: tempDir() });
    onTestFinished(redis.stop);
    await restoreKeys(redis.url, JSON.parse(readFixture(version, 'redis.json')));
    const { effects, comesTo } = effectsIn(url);
    const env = { DATABASE_URL: url, REDIS_URL: redis.url, LOG_LEVEL: 'silent' };
    const service = await tenantsApp({ isBroken: false }).start({ env });
    onTestFinished(service.stop);

    // The inbox still knows the first, and the third was unread.
    for (const seq of [1, 4]) await service.forTenant('globex').publish(Mailed, { to: 'ann', seq }, { id: `m${seq}` });
    await comesTo(
      'globex',
      [1, 2, 3, 4].map((seq) => `globex mail ${seq} at attempt 1`),
    );
    await comesTo('acme', ['acme mail 1 at attempt 2', 'acme mail 2 at attempt 1']);

    for (const [at, tenant] of TENANTS.entries()) {
      const { send, transaction } = service.forTenant(tenant);
      await send(Count, { id: 'same', by: 1 });
      expect(await transaction(({ repository }) => repository(Counter).get('same'))).toEqual({
        id: 'same',
        total: 10 * (at + 1) + 1,
      });

      // The first new tick names the stored one as its previous.
      await eventually(async () => expect((await effects(`beat of ${tenant}`)).length).toBeGreaterThan(1));
      const [[storedAt], [, previous]] = (await effects(`beat of ${tenant}`)).map((text) => text.split(' ').slice(3));
      expect(previous).toBe(storedAt);
    }
  });
});
