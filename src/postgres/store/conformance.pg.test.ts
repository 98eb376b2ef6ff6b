import { onTestFinished } from 'vitest';
import { services, uniqueName } from '../../../test/support/services.js';
import { storeConformance } from '../../../test/support/store-conformance.js';
import { systemClock } from '../../runtime/system-clock.js';
import { databaseSettings } from '../settings.js';
import { PostgresStore } from './store.js';

storeConformance('Postgres', async () => {
  const service = uniqueName('store');
  const settings = databaseSettings({ DATABASE_URL: services.databaseUrl });
  const connect = () => {
    const store = new PostgresStore({ service, settings, clock: systemClock });
    onTestFinished(() => store.close());
    return store;
  };
  await connect().migrate();
  return { connect };
});
