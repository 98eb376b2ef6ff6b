import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import type { Environment } from '../../src/model/environment.js';
import { inDataDir } from '../../src/stack/data-dir.js';
import { MissingToolError, type StartOptions, startRedis, startStack } from '../../src/stack/index.js';
import { type ShopOptions, WITH_DATABASE } from './shop.js';

export interface Surroundings extends Pick<ShopOptions, 'env' | 'databaseUrls'> {
  readonly kafka: boolean;
  stop(): Promise<void>;
}

const SERVERS = ['postgres', 'kafka', 'registry', 'redis'];

/** Deletes the data of the local servers, and nothing else that the folder may hold. It refuses while they run. */
export async function reset(dataDir: string): Promise<void> {
  const outside = ['DATABASE_URL', 'KAFKA_BROKERS', 'SCHEMA_REGISTRY_URL'].find((name) => process.env[name]);
  if (outside) throw new Error(`Only local data can be reset, and ${outside} names a server of yours. Unset it.`);
  await inDataDir({ dataDir }, async ({ path, release }) => {
    for (const server of readdirSync(path).filter((name) => SERVERS.includes(name))) {
      // It waits for a server that is still stopping after a kill.
      await inDataDir({ dataDir: join(path, server) }, async (folder) => folder.release());
      rmSync(join(path, server), { recursive: true });
    }
    release();
  });
}

async function createDatabases(serverUrl: string, names: readonly string[]): Promise<Record<string, string>> {
  const client = new pg.Client(serverUrl);
  await client.connect();
  try {
    const urls: Record<string, string> = {};
    for (const name of names) {
      const database = `${process.env.SHOP_NAME?.trim() || 'shop'}_${name}`;
      const { rowCount } = await client.query('select from pg_database where datname = $1', [database]);
      if (!rowCount) await client.query(`create database ${client.escapeIdentifier(database)}`);
      urls[name] = Object.assign(new URL(serverUrl), { pathname: `/${database}` }).href;
    }
    return urls;
  } finally {
    await client.end();
  }
}

/** Starts the servers that the environment does not name, and does without Kafka and Redis where they cannot be had. */
export async function startSurroundings(options: StartOptions, kafka: boolean): Promise<Surroundings> {
  const stack = await startStack({ ...options, env: process.env, kafka });
  const startOwnRedis = () =>
    startRedis({ ...options, dataDir: join(options.dataDir, 'redis') }).catch((error: unknown) => {
      if (!(error instanceof MissingToolError)) throw error;
      return void options.onProgress?.(`Running without the gateway's cache: ${error.message}`);
    });
  let redis: Awaited<ReturnType<typeof startOwnRedis>>;
  const stop = async (): Promise<void> => void (await Promise.all([redis?.stop(), stack.stop()]));
  try {
    for (const note of stack.notes) options.onProgress?.(note);
    if (!process.env.REDIS_URL) redis = await startOwnRedis();
    const names = stack.kafka ? WITH_DATABASE : [...WITH_DATABASE, 'topics'];
    const { topics, ...databaseUrls } = await createDatabases(stack.env.DATABASE_URL, names);
    const env: Environment = {
      // All the apps share one Postgres, which takes 100 connections.
      DATABASE_POOL_SIZE: '4',
      CHANNEL_DATABASE_POOL_SIZE: '2',
      LOG_LEVEL: 'warn',
      TRUST_PROXY: 'loopback',
      ...process.env,
      ...stack.env,
      CHANNEL_DATABASE_URL: topics,
      ...(redis && { REDIS_URL: redis.url }),
    };
    return { env, databaseUrls, kafka: stack.kafka, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
