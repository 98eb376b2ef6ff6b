import { fileURLToPath } from 'node:url';
import { createAvroCodec } from '../avro/codec.js';
import { registrySettings } from '../avro/settings.js';
import { MemoryDatabase, withoutDatabase } from '../memory/store.js';
import { toMs } from '../model/duration.js';
import type { Environment } from '../model/environment.js';
import { ConfigurationError, UnavailableError } from '../model/errors.js';
import { flattenHandlers } from '../model/handler.js';
import { instanceName } from '../model/tenants.js';
import { Wiring } from '../model/wiring.js';
import { readMigrations } from '../postgres/migration-files.js';
import { type Migration, titleOf } from '../postgres/migration-plan.js';
import { type DatabaseSettings, databaseSettings } from '../postgres/settings.js';
import { PostgresStore } from '../postgres/store/store.js';
import { backoffMs, sleep } from '../runtime/loop.js';
import type { AvroCodec } from '../runtime/ports/avro-codec.js';
import type { Clock, Host } from '../runtime/ports/host.js';
import type { Store } from '../runtime/ports/store.js';
import type { Channel, Transport } from '../runtime/ports/transport.js';
import { serviceLogger, systemHost } from './host.js';
import { type Keys, openKeys } from './keys.js';
import type { Module } from './modules.js';
import type { AppOptions, ConnectOptions } from './options.js';
import { tenantDatabases } from './tenant-databases.js';

export type ClosableStore = Store & { close(): void | Promise<void> };

function storesNothing({ channels = {}, handlers = [], migrations, modules = [] }: AppOptions): boolean {
  const isStateless = flattenHandlers(handlers).every(
    ({ options, routes, declares }) => !options.deduplicate && !declares && routes.every((route) => !route.state),
  );
  return isStateless && !migrations && modules.length === 0 && Object.keys(channels).length === 0;
}

export async function migrationsOf({ migrations }: Module): Promise<readonly Migration[] | undefined> {
  if (typeof migrations !== 'string' && !(migrations instanceof URL)) return migrations;
  const found = await readMigrations(migrations);
  // A file that is not written yet would be recorded as applied, and could then never be filled in.
  const empty = found.find(({ sql }) => sql.trim() === '');
  if (!empty) return found;
  throw new ConfigurationError(
    'INVALID_MIGRATION',
    `The file of migration ${titleOf(empty)} is empty. Write its SQL, or delete it.`,
  );
}

export async function openStore(
  app: AppOptions,
  options: ConnectOptions,
  env: Environment,
  clock: Clock,
): Promise<ClosableStore> {
  const database = options.database ?? app.database;
  if (database instanceof MemoryDatabase) return database.connect({ clock });
  // The buses alone need no database. A handler that then asks for SQL is told to set DATABASE_URL.
  if (!database && !env.DATABASE_URL && storesNothing(app)) return withoutDatabase(clock);
  return postgresStore(
    app,
    app.name,
    databaseSettings(env, typeof database === 'string' ? { url: database } : database),
    clock,
  );
}

async function postgresStore(
  app: AppOptions,
  service: string,
  settings: DatabaseSettings,
  clock: Clock,
): Promise<PostgresStore> {
  const modules = await Promise.all(
    (app.modules ?? []).map(async (module) => ({ name: module.name, migrations: (await migrationsOf(module)) ?? [] })),
  );
  return new PostgresStore({ service, settings, clock, modules, migrations: await migrationsOf(app) });
}

/** By tenant, for those that have a database of their own. Beside a `MemoryDatabase`, each gets one too. */
export async function openTenantStores(
  app: AppOptions,
  options: ConnectOptions,
  env: Environment,
  clock: Clock,
): Promise<Map<string, ClosableStore>> {
  const own = options.database ?? app.database;
  if (own instanceof MemoryDatabase)
    return new Map(Object.keys(app.tenants?.databases ?? {}).map((id) => [id, own.ofTenant(id).connect({ clock })]));
  const stores = new Map<string, ClosableStore>();
  for (const [id, settings] of tenantDatabases(app, env))
    stores.set(id, await postgresStore(app, instanceName(app.name, id), settings, clock));
  return stores;
}

/** The store, the codec and the transports of one started app. None connects before it is used. */
export class Drivers {
  readonly env: Environment;
  readonly host: Host;
  readonly wiring: Wiring<Channel>;
  readonly store: ClosableStore;
  readonly tenantStores: ReadonlyMap<string, ClosableStore>;
  readonly avro: AvroCodec;
  readonly keys: Keys | undefined;
  readonly #transports: { readonly channel: Channel; readonly transport: Transport }[] = [];
  readonly waitMs: number;
  readonly #signal: AbortSignal | undefined;

  static async open(app: AppOptions, options: ConnectOptions): Promise<Drivers> {
    const env = options.env ?? process.env;
    const host = systemHost((options.logger ?? serviceLogger(env, app.name)).child({ service: app.name }));
    const store = await openStore(app, options, env, host.clock);
    return new Drivers(app, options, env, host, store, await openTenantStores(app, options, env, host.clock));
  }

  private constructor(
    app: AppOptions,
    options: ConnectOptions,
    env: Environment,
    host: Host,
    store: ClosableStore,
    tenantStores: ReadonlyMap<string, ClosableStore>,
  ) {
    const unknown = Object.keys(options.channels ?? {}).find((name) => !app.channels?.[name]);
    if (unknown !== undefined) {
      throw new ConfigurationError(
        'UNKNOWN_CHANNEL',
        `App "${app.name}" has no channel "${unknown}" to replace. Correct the name.`,
      );
    }
    this.env = env;
    this.host = host;
    this.store = store;
    this.tenantStores = tenantStores;
    this.wiring = new Wiring({ ...app, channels: { ...app.channels, ...options.channels } });
    this.avro = createAvroCodec({
      registry: this.wiring.channels.size > 0 ? registrySettings(env, app.registry) : undefined,
      schemas: [...this.wiring.avroSchemas],
      schemasDir: app.schemas instanceof URL ? fileURLToPath(app.schemas) : app.schemas,
    });
    this.keys = openKeys(this.wiring, options.database ?? app.database, env, host.clock);
    this.waitMs = toMs(options.startupWait ?? (env.STARTUP_WAIT || '10s'), 'STARTUP_WAIT');
    this.#signal = options.signal;
  }

  transportOf(name: string): Transport {
    const channel = this.wiring.channels.get(name)?.declaration as Channel;
    const shared = this.#transports.find(
      (other) => other.channel.kind === channel.kind && other.channel.connection === channel.connection,
    );
    if (shared) return shared.transport;
    const { clock, log } = this.host;
    const transport = channel.createTransport({ service: this.wiring.name, env: this.env, clock, log });
    this.#transports.push({ channel, transport });
    return transport;
  }

  /** Repeats a step of the start-up while its server is away, since servers and workers often start together. */
  async patiently<Result>(step: () => Promise<Result>): Promise<Result> {
    const { clock } = this.host;
    const giveUpAt = clock.now() + this.waitMs;
    for (let failures = 1; ; failures++) {
      this.#signal?.throwIfAborted();
      try {
        return await step();
      } catch (error) {
        if (!(error instanceof UnavailableError) || clock.now() >= giveUpAt) throw error;
        await sleep(clock, Math.min(backoffMs(failures), giveUpAt - clock.now()), this.#signal);
      }
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled([
      ...this.#transports.map(({ transport }) => transport.close()),
      ...[this.store, ...this.tenantStores.values()].map((store) => store.close()),
      this.keys?.close?.(),
    ]);
  }
}
