import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { type PgBouncer, startPgBouncer } from '../../../test/support/pgbouncer.js';
import { ownPostgres } from '../../../test/support/postgres-servers.js';
import { describeWith, oldestPostgresBinDir, services, uniqueName } from '../../../test/support/services.js';
import { storeConformance } from '../../../test/support/store-conformance.js';
import { systemClock } from '../../runtime/system-clock.js';
import { databaseSettings } from '../settings.js';
import { PostgresStore } from './store.js';

function conformanceAt(url: () => string, options = {}): void {
  storeConformance(
    'Postgres',
    async () => {
      const service = uniqueName('store');
      const settings = databaseSettings({ DATABASE_URL: url() });
      const connect = () => {
        const store = new PostgresStore({ service, settings, clock: systemClock });
        onTestFinished(() => store.close());
        return store;
      };
      await connect().migrate();
      return { connect };
    },
    options,
  );
}

describeWith('postgres', 'on the newest Postgres', () => conformanceAt(() => services.databaseUrl));

describeWith(['postgres15', 'pgbouncer'], 'on Postgres 15 behind PgBouncer', () => {
  const server = ownPostgres(() => ({ binDir: oldestPostgresBinDir }));
  let pooler: PgBouncer;
  beforeAll(async () => {
    pooler = await startPgBouncer(server().url);
  });
  afterAll(() => pooler?.stop());
  conformanceAt(() => pooler.through(server().url), { hearsSignals: false });
});
