import { mkdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { inDataDir } from './data-dir.js';
import { StackError } from './errors.js';
import type { StartOptions } from './options.js';
import { HOST, isFree, stablePort } from './ports.js';
import { Cluster, SUPERUSER } from './postgres-cluster.js';
import { embeddedBinDir } from './postgres-install.js';
import { handOver, openPassage, postgresUser } from './postgres-user.js';
import { Service } from './service.js';

export interface PostgresOptions extends StartOptions {
  /** By default the port of the last run, or any free one. */
  readonly port?: number;
  /** Server settings, such as `{ max_connections: 300 }`. */
  readonly settings?: Readonly<Record<string, string | number | boolean>>;
  /** PEM texts. With them the server offers TLS; it still takes plain connections. */
  readonly tls?: { readonly cert: string; readonly key: string };
  /** A folder with `initdb` and `postgres`, to use in place of the embedded Postgres 18. */
  readonly binDir?: string;
}

export interface LocalPostgres {
  /** For the superuser, with its password. */
  readonly url: string;
  readonly port: number;
  /** Shuts it down and ends every connection, until `restart`. */
  halt(): Promise<void>;
  /** Shuts it down if it runs, and starts it on the same port and data. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

/** Starts a real Postgres with password authentication, creating its data on the first start. */
export async function startPostgres(options: PostgresOptions): Promise<LocalPostgres> {
  const user = await postgresUser();
  const binDir = options.binDir ? resolve(options.binDir) : await embeddedBinDir(user, options);
  return inDataDir(options, async (dir) => {
    options.onProgress?.('Starting Postgres');
    const port = await choosePort(dir.path, options.port);
    const clusterDir = join(dir.path, 'cluster');
    await mkdir(clusterDir, { recursive: true, mode: 0o700 });
    handOver(clusterDir, user);
    const passage = await openPassage(clusterDir, user);
    try {
      const cluster = new Cluster(clusterDir, binDir, user, passage);
      const password = await cluster.prepare(options.signal);
      const service = new Service({
        name: 'Postgres',
        command: cluster.command('postgres', await serverArguments(cluster, port, options)),
        dir,
        onLost: options.onProgress,
        logFile: join(dir.path, 'postgres.log'),
        isReady: (): Promise<boolean> => isReady(clusterDir, service.pid),
      });
      await service.start(options.signal);
      let stopped: Promise<void> | undefined;
      return {
        url: `postgres://${SUPERUSER}:${password}@${HOST}:${port}/postgres`,
        port,
        halt: () => service.stop(),
        async restart() {
          await service.stop();
          await service.start();
        },
        stop() {
          stopped ??= service.close().then(passage.close).then(dir.release);
          return stopped;
        },
      };
    } catch (error) {
      passage.close();
      throw error;
    }
  });
}

async function choosePort(dir: string, wanted: number | undefined): Promise<number> {
  if (wanted === undefined) return stablePort(dir, 'postgres');
  if (Number.isInteger(wanted) && wanted > 0 && wanted < 65_536 && (await isFree(wanted))) return wanted;
  throw new StackError('STACK_NO_PORT', `Postgres cannot have port ${wanted}. Choose a free one, or leave it out.`);
}

async function serverArguments(cluster: Cluster, port: number, { tls, settings }: PostgresOptions): Promise<string[]> {
  const all = {
    ...(tls && {
      ssl: 'on',
      ssl_cert_file: await cluster.writeSecret('server.crt', tls.cert),
      ssl_key_file: await cluster.writeSecret('server.key', tls.key),
    }),
    ...settings,
    listen_addresses: HOST,
    port,
    unix_socket_directories: '',
  };
  return ['-D', cluster.dataPath, ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])];
}

/** Asks the way `pg_ctl` does. Trying to connect would fill the log with refusals, and could reach another server. */
async function isReady(clusterDir: string, pid: number | undefined): Promise<boolean> {
  const lines = (await readFile(join(clusterDir, 'data/postmaster.pid'), 'utf8').catch(() => '')).split('\n');
  return Number(lines[0]) === pid && lines[7]?.trim() === 'ready';
}
