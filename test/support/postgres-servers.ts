import { connect, createServer, type Socket } from 'node:net';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { Database, type PoolOptions } from '../../src/postgres/pool.js';
import { databaseSettings } from '../../src/postgres/settings.js';
import { type LocalPostgres, type PostgresOptions, startPostgres } from '../../src/stack/index.js';
import { createDatabase } from './databases.js';
import { scratchDir } from './scratch.js';
import { describeWith, freshDatabase, oldestPostgresBinDir } from './services.js';

type ServerOptions = Omit<PostgresOptions, 'dataDir'>;

/** A server for the enclosing suite alone, which it may stop and restart. */
export function ownPostgres(options: () => ServerOptions | Promise<ServerOptions> = () => ({})): () => LocalPostgres {
  let server: LocalPostgres | undefined;
  let remove: (() => unknown) | undefined;
  beforeAll(async () => {
    const dir = scratchDir();
    remove = dir.remove;
    server = await startPostgres({ ...(await options()), dataDir: dir.path });
  });
  afterAll(async () => {
    await server?.stop();
    await remove?.();
  });
  return () => server as LocalPostgres;
}

/** Runs a suite on the newest and the oldest Postgres. `newDatabase` gives the URL of an empty database. */
export function onEachPostgres(name: string, body: (newDatabase: () => Promise<string>) => void): void {
  describeWith('postgres', `${name} on the newest Postgres`, () => body(freshDatabase));
  describeWith('postgres15', `${name} on Postgres 15`, () => {
    const server = ownPostgres(() => ({ binDir: oldestPostgresBinDir }));
    body(() => createDatabase(server().url, 'own'));
  });
}

/** A pool that is closed when the current test ends. */
export function openDatabase(url: string, options: Partial<PoolOptions> = {}, env: object = {}): Database {
  const settings = databaseSettings({ ...env, DATABASE_URL: url });
  const database = new Database(settings, { size: 4, applicationName: 'test', ...options });
  onTestFinished(() => database.close());
  return database;
}

export interface Wire {
  /** The same database, by way of the wire. */
  readonly url: string;
  /** From now on the open connections pass nothing, yet stay open. */
  silenceOpen(): void;
  /** The same, and for new connections too, until `mend`. */
  silenceAll(): void;
  /** Cuts the silenced connections and lets new ones through. */
  mend(): void;
  /** How many statements have been sent. */
  statements(): number;
}

const STATEMENT_STARTS = Buffer.from('PQ');
const KEY_DATA = Buffer.from('K\0\0\0\x0c');

/**
 * A TCP relay to a test's database that can go silent, as a broken network does. It ends with the test. `asPooler`
 * makes it hide the server's process id, which is how a pooler is recognised.
 */
export async function openWire(databaseUrl: string, { asPooler = false } = {}): Promise<Wire> {
  const url = new URL(databaseUrl);
  const target = { host: url.hostname, port: Number(url.port) };
  const sockets = new Set<Socket>();
  const silent = new Set<Socket>();
  let isDown = false;
  let statements = 0;
  const pass = (from: Socket, to: Socket): void => {
    sockets.add(from);
    if (isDown) silent.add(from);
    from.setNoDelay().on('error', () => {});
    from.on('data', (bytes) => silent.has(from) || to.write(bytes));
    from.on('end', () => silent.has(from) || to.end());
    from.on('close', () => silent.has(from) || to.destroy());
  };
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const upstream = connect(target);
    client.on('data', (bytes: Buffer) => {
      if (STATEMENT_STARTS.includes(bytes[0] as number)) statements++;
    });
    upstream.on('data', (bytes: Buffer) => {
      const at = asPooler ? bytes.indexOf(KEY_DATA) : -1;
      if (at >= 0) bytes.writeInt32BE(-1, at + KEY_DATA.length);
    });
    pass(client, upstream);
    pass(upstream, client);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  url.host = `127.0.0.1:${(server.address() as { port: number }).port}`;
  const silenceOpen = (): void => {
    for (const socket of sockets) silent.add(socket);
  };
  return {
    url: url.href,
    silenceOpen,
    silenceAll() {
      isDown = true;
      silenceOpen();
    },
    mend() {
      isDown = false;
      for (const socket of silent) socket.destroy();
    },
    statements: () => statements,
  };
}
