import { chmodSync, closeSync, existsSync, openSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { spawnChild } from '../../src/stack/child.js';
import { HOST, stablePort } from '../../src/stack/ports.js';
import { postgresUser } from '../../src/stack/postgres-user.js';
import { waitUntil } from '../../src/stack/wait.js';
import { isListening } from './listening.js';
import { scratchDir } from './scratch.js';

export interface PgBouncer {
  /** The same database, by way of the pooler. */
  through(databaseUrl: string): string;
  stop(): Promise<void>;
}

export function findPgBouncer(): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, 'pgbouncer')).find((file) => existsSync(file));
}

/** In transaction mode, handing out its connections in turn, so that nothing can lean on a session by luck. */
export async function startPgBouncer(serverUrl: string): Promise<PgBouncer> {
  const server = new URL(serverUrl);
  const dir = scratchDir();
  chmodSync(dir.path, 0o755);
  const port = await stablePort(dir.path, 'pgbouncer');
  const [users, settings] = [join(dir.path, 'users'), join(dir.path, 'pgbouncer.ini')];
  writeFileSync(users, `"${server.username}" "${decodeURIComponent(server.password)}"\n`);
  writeFileSync(
    settings,
    `[databases]\n* = host=${server.hostname} port=${server.port}\n[pgbouncer]\nlisten_addr = ${HOST}\nlisten_port = ${port}\n` +
      `unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = ${users}\npool_mode = transaction\n` +
      'server_round_robin = 1\ndefault_pool_size = 30\nmax_client_conn = 500\nserver_login_retry = 1\n',
  );
  const log = openSync(join(dir.path, 'log'), 'a');
  const child = spawnChild({ file: String(findPgBouncer()), args: [settings], user: await postgresUser() }, log);
  closeSync(log);
  if (!(await waitUntil(() => isListening(port), 20_000)))
    throw new Error(`PgBouncer did not start. See ${dir.path}/log.`);
  return {
    through: (databaseUrl) => Object.assign(new URL(databaseUrl), { host: `${HOST}:${port}` }).href,
    stop: () => child.kill().then(dir.remove),
  };
}
