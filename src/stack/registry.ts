import { existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { inDataDir } from './data-dir.js';
import { QUICK_JVM } from './java.js';
import { environmentOf, type StartOptions } from './options.js';
import { HOST, stablePort } from './ports.js';
import { installRegistry } from './registry-install.js';
import { Service } from './service.js';
import { answers } from './wait.js';

/**
 * Apicurio's in-memory storage is an H2 database, so pointing it at a file keeps schemas, ids and compatibility
 * levels. With no write delay a commit reaches the file before the client has its answer; saving exports instead
 * would leave a moment in which a kill loses an id that is already in a Kafka record.
 */
const DATABASE = 'jdbc:h2:file:./schemas;WRITE_DELAY=0;FILE_LOCK=FS;DB_CLOSE_DELAY=-1';

export interface LocalRegistry {
  /** The root of the Confluent-compatible API. */
  readonly url: string;
  /** Ends it with SIGKILL, until `restart`. */
  kill(): Promise<void>;
  /** Stops it if it runs, and starts it on the same port and data. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

/** Starts a schema registry, downloading it first if need be. Schemas keep their ids between runs. */
export async function startRegistry(options: StartOptions): Promise<LocalRegistry> {
  const { java, jar } = await installRegistry(options);
  return inDataDir(options, async (dir) => {
    options.onProgress?.('Starting the schema registry');
    const port = await stablePort(dir.path, 'http');
    const url = `http://${HOST}:${port}/apis/ccompat/v6`;
    const args = [
      ...QUICK_JVM,
      '-Xmx256m',
      `-Dquarkus.http.host=${HOST}`,
      `-Dquarkus.http.port=${port}`,
      // One request at a time: registrations that overlap collide on a lock in H2, and most get a 500.
      '-Dquarkus.thread-pool.max-threads=1',
      `-Dquarkus.datasource.jdbc.url=${DATABASE}`,
      ...['-jar', jar],
    ];
    const service = new Service({
      name: 'The schema registry',
      command: { file: java, args, cwd: dir.path, env: environmentOf(options) },
      dir,
      onLost: options.onProgress,
      logFile: join(dir.path, 'registry.log'),
      isReady: () => answers(`${url}/subjects`),
    });
    // A first start that was cut short may have made only some of the tables, which Apicurio takes for all.
    const marker = join(dir.path, 'initialised');
    if (!existsSync(marker)) await rm(join(dir.path, 'schemas.mv.db'), { force: true });
    await service.start(options.signal);
    await writeFile(marker, '');
    return {
      url,
      kill: () => service.kill(),
      async restart() {
        await service.stop();
        await service.start();
      },
      async stop() {
        await service.close();
        dir.release();
      },
    };
  });
}
