import type { Service } from '../service/service.js';
import { loadApp } from './load-app.js';
import { quietLogger } from './log.js';

/** Runs an operator's action on the app's database. It starts no worker, needs no broker and migrates nothing. */
export async function operate(file: string, action: (service: Service) => Promise<void>): Promise<void> {
  const app = await loadApp(file);
  const startupWait = process.env.STARTUP_WAIT ? undefined : 0;
  const service = await app.start({ workers: false, relay: false, migrate: false, startupWait, logger: quietLogger() });
  try {
    await action(service);
  } finally {
    await service.stop();
  }
}
