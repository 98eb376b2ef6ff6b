import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import {
  installKafka,
  MissingToolError,
  type StartOptions,
  startKafka,
  startPostgres,
  startRegistry,
  type ToolOptions,
} from '../../src/stack/index.js';
import { allFinished } from '../../src/stack/wait.js';
import { createCertificate } from './certificate.js';
import type { Missing, Need, Services } from './needs.js';
import { scratchDir } from './scratch.js';

export interface SharedStack {
  readonly services: Services;
  readonly missing: Missing;
  stop(): Promise<void>;
}

/** Starts, on empty data, the services among `needs` that `given` lacks. */
export async function startSharedStack(needs: Need[], given: Services, options: ToolOptions): Promise<SharedStack> {
  const scratch = scratchDir();
  const services = { ...given };
  const missing: Missing = {};
  const running: { stop(): Promise<void> }[] = [];
  const optionsFor = (name: string): StartOptions => ({ ...options, dataDir: join(scratch.path, name) });
  const stop = async (): Promise<void> => {
    await allFinished(running.map((service) => service.stop()));
    scratch.remove();
  };
  // Only an absent tool makes tests skip. A service that is there and fails to start fails the run.
  const meet = async (need: Need, start: () => Promise<unknown>): Promise<void> => {
    try {
      if (needs.includes(need)) await start();
    } catch (error) {
      if (!(error instanceof MissingToolError)) throw error;
      missing[need] = error.message;
    }
  };

  const postgres = async (): Promise<void> => {
    if (given.databaseUrl) return;
    // Tests leave hundreds of databases, and autovacuum starts a process for each of them in every nap time.
    const settings = { max_connections: 500, autovacuum_naptime: '15min' };
    const server = await startPostgres({ ...optionsFor('postgres'), settings });
    running.push(server);
    services.databaseUrl = server.url;
  };
  const kafka = async (): Promise<void> => {
    if (given.brokers.length > 0) return;
    const { ca, cert, key } = await createCertificate();
    const user = { username: 'millrace', password: randomUUID() };
    const cluster = await startKafka({ ...optionsFor('kafka'), secure: { ...user, cert, key } });
    running.push(cluster);
    services.brokers = cluster.brokers;
    services.secureKafka = { ...user, brokers: cluster.secureBrokers, ca };
  };
  const registry = async (): Promise<void> => {
    if (given.registryUrl) return;
    const server = await startRegistry(optionsFor('registry'));
    running.push(server);
    services.registryUrl = server.url;
  };
  const kafkaAndRegistry = async (): Promise<void> => {
    // Downloads take turns. With the short one first, Kafka starts while the registry is built.
    if (given.brokers.length === 0) await installKafka(options);
    await allFinished([kafka(), registry()]);
  };

  try {
    await allFinished([meet('postgres', postgres), meet('kafka', kafkaAndRegistry)]);
  } catch (error) {
    await stop();
    throw error;
  }
  return { services, missing, stop };
}
