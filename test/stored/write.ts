import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Kafka, logLevel } from 'kafkajs';
import { startKafka } from '../../src/stack/kafka.js';
import { startPostgres } from '../../src/stack/postgres.js';
import { startRedis } from '../../src/stack/redis.js';
import { query } from '../support/databases.js';
import { oldestPostgresBinDir } from '../support/oldest-postgres.js';
import { scratchDir } from '../support/scratch.js';
import * as kept from './app.js';
import { saveKeys } from './redis-keys.js';
import * as rented from './tenants-app.js';
import { saveTopics } from './topics.js';

// Writes a fixture with the built Millrace, on the oldest Postgres: node --import tsx test/stored/write.ts <folder>

async function until(env, condition: string) {
  for (let tries = 0; !(await query(env.DATABASE_URL, `select ${condition} as yes`))[0].yes; tries++) {
    if (tries === 100) throw new Error(`The app did not come to the state that the fixture is to hold: ${condition}`);
    await sleep(100);
  }
}

async function leaveWorkUndone(env) {
  const app = kept.keptApp({ isBroken: true });
  const pay = (service, account, seq, options = {}) => service.publish(kept.Paid, { account, seq }, options);
  const first = await app.start({ env });
  await pay(first, 'done', 1, { id: 'once' });
  for (const account of ['retried', 'dead']) for (const seq of [1, 2, 3]) await pay(first, account, seq);
  await pay(first, 'timed', 1, { delay: '20s' });
  await pay(first, 'far', 1, { delay: '36500d', timer: 'far' });
  await first.publish(kept.Noted, { text: 'read' });
  await first.publish(kept.Offered, { id: 'f1' });
  await first.publish(kept.Ordered, { id: 'o1' });
  for (const at of ['10:00:10', '10:01:10', '10:01:20'])
    await first.publish(kept.Clicked, { page: 'home', at: `2024-01-01T${at}Z` });
  await first.publish(kept.Titled, { page: 'home', title: 'Welcome', at: '2024-01-01T10:00:00Z' });
  for (const [event, minute] of [
    [kept.Shown, 1],
    [kept.Bought, 2],
  ] as const)
    await first.publish(event, { page: 'home', at: `2024-01-01T10:0${minute}:00Z` });
  await first.send(kept.Register, { id: 'c1', email: 'ann@example.com' });
  for (const cents of [1, 20, 300]) await first.send(kept.Deposit, { id: 'w1', cents });
  await first.transaction(({ documents }) => documents(kept.Prices).put('tea', { cents: 250 }));
  // Six payments, a step and a deadline wait. A payment, a note, a window and a join have had their effects.
  await until(
    env,
    `(select count(*) from millrace_kept.waiting) = 8 and (select count(*) from effects) = 4
    and not exists (select from millrace_kept.outbox)`,
  );
  await first.stop();

  const second = await app.start({ env, workers: false });
  await pay(second, 'unread', 1);
  await second.publish(kept.Noted, { text: 'unread' });
  await second.stop();

  const third = await app.start({ env, workers: false, relay: false });
  await pay(third, 'unread', 2);
  await pay(third, 'retried', 4);
  await third.stop();
}

async function leaveTenantsWorkUndone(env) {
  const app = rented.tenantsApp({ isBroken: true });
  const first = await app.start({ env });
  for (const [at, tenant] of rented.TENANTS.entries()) {
    await first.forTenant(tenant).send(rented.Count, { id: 'same', by: 10 * (at + 1) });
    for (const seq of [1, 2])
      await first.forTenant(tenant).publish(rented.Mailed, { to: 'ann', seq }, { id: `m${seq}` });
  }
  await until(
    env,
    `(select count(*) from millrace_rented.waiting) = 2 and not exists (select from millrace_rented.outbox)
    and (select count(*) from effects where what like 'globex mail%') = 2
    and (select count(*) from effects where what like 'beat%') = 2`,
  );
  await first.stop();

  const second = await app.start({ env, workers: false });
  await second.forTenant('globex').publish(rented.Mailed, { to: 'ann', seq: 3 });
  await second.stop();
}

function dump(url: string): string {
  // The Postgres of the tests is built without lz4.
  const args = ['--inserts', '--no-owner', '--no-privileges', '--no-toast-compression', url];
  // Comments, and the commands that only psql knows.
  return execFileSync(join(oldestPostgresBinDir, 'pg_dump'), args, { encoding: 'utf8' })
    .replace(/^(--.*|\\(un)?restrict .*)\n/gm, '')
    .replace(/\n{2,}/g, '\n');
}

const folder = process.argv[2];
if (!folder || existsSync(folder)) throw new Error('Name a new folder. A fixture that a release wrote never changes.');
// A stored error's stack would name this machine's folders.
Error.stackTraceLimit = 0;
const scratch = scratchDir();
const database = await startPostgres({ dataDir: join(scratch.path, 'postgres'), binDir: oldestPostgresBinDir });
const broker = await startKafka({ dataDir: join(scratch.path, 'kafka') });
const redis = await startRedis({ dataDir: join(scratch.path, 'redis') });
try {
  const env = {
    ...kept.ENV,
    DATABASE_URL: database.url,
    KAFKA_BROKERS: broker.brokers.join(),
    REDIS_URL: redis.url,
    LOG_LEVEL: 'fatal',
  };
  await leaveWorkUndone(env);
  await leaveTenantsWorkUndone(env);
  const topics = await saveTopics(new Kafka({ brokers: [...broker.brokers], logLevel: logLevel.NOTHING }));
  mkdirSync(folder);
  writeFileSync(join(folder, 'database.sql'), dump(database.url));
  writeFileSync(join(folder, 'topics.json'), `${JSON.stringify(topics, null, 2)}\n`);
  writeFileSync(join(folder, 'redis.json'), `${JSON.stringify(await saveKeys(redis.url), null, 2)}\n`);
} finally {
  await Promise.all([database.stop(), broker.stop(), redis.stop()]);
  scratch.remove();
}
