import { type RegistryOptions, registrySettings } from '../avro/settings.js';
import { checkKeys } from '../model/check-options.js';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import { verifyMigrated } from '../postgres/migrator.js';
import { Database } from '../postgres/pool.js';
import { addressOf, type DatabaseOptions, databaseSettings } from '../postgres/settings.js';
import { schemaOf, storeMigrations } from '../postgres/store/migrations.js';
import type { Decoding } from './payloads.js';
import { ServiceDatabase } from './service-database.js';

/** A database, and how to read its services' records. */
export interface SourceOptions extends DatabaseOptions {
  /** Without a `url`: the start of the variables that name it, as in `BILLING_DATABASE_URL`. Default `DATABASE`. */
  readonly envPrefix?: string;
  /** Default: every service that the database's user can see. */
  readonly services?: readonly string[];
  /** Default: `SCHEMA_REGISTRY_URL` and the variables beside it. */
  readonly registry?: RegistryOptions | undefined;
  /** A folder of `.avsc` files, for records that were written with no registry. Default `schemas`. */
  readonly schemas?: string | undefined;
}

const OPTIONS = ['url', 'tls', 'poolSize', 'envPrefix', 'services', 'registry', 'schemas'];
const CONNECTIONS = 5;

/** They may come from a file. No value is shown, as it could be a password. */
function checkOptions(options: SourceOptions): void {
  const refuse = (problem: string): never => {
    throw new ConfigurationError('INVALID_OPTION', `A database of the console ${problem}.`);
  };
  if (typeof options !== 'object' || Array.isArray(options)) refuse('must be a URL, or have a "url" or an "envPrefix"');
  checkKeys('A database of the console', options, OPTIONS);
  for (const name of ['url', 'envPrefix', 'schemas'] as const)
    if (options[name] !== undefined && typeof options[name] !== 'string') refuse(`needs text as its "${name}"`);
  const { services = [] } = options;
  if (!Array.isArray(services) || services.some((name) => typeof name !== 'string'))
    refuse('needs a list of names as its "services"');
}

/** Finds the services in one database. */
export class Source {
  /** Safe to show. */
  readonly address: string;
  readonly #database: Database;
  readonly #decoding: Decoding;
  readonly #chosen: readonly string[] | undefined;
  readonly #services = new Map<string, ServiceDatabase>();
  #isChecked = false;

  constructor(env: Environment, options: SourceOptions) {
    checkOptions(options);
    const { envPrefix, services, registry, schemas, ...database } = options;
    const settings = databaseSettings(env, database, envPrefix);
    this.address = addressOf(settings);
    this.#database = new Database(settings, {
      size: options.poolSize ?? CONNECTIONS,
      applicationName: 'millrace console',
    });
    this.#decoding = { registry: registrySettings(env, registry), schemasDir: schemas };
    this.#chosen = services;
  }

  async names(): Promise<string[]> {
    if (!this.#isChecked) await this.#database.check();
    this.#isChecked = true;
    const prefix = schemaOf('');
    const { rows } = await this.#database.query<{ schema: string }>(
      `select nspname::text as schema from pg_namespace n where starts_with(nspname, $1) and has_schema_privilege(oid, 'usage')
      and exists (select from pg_class where relnamespace = n.oid and relname = 'dead_letters') order by 1`,
      [prefix],
    );
    return rows.map(({ schema }) => schema.slice(prefix.length)).filter((name) => this.#chosen?.includes(name) ?? true);
  }

  /** Refuses tables of another release than this one. */
  async open(name: string): Promise<ServiceDatabase> {
    if (!this.#services.has(name)) await verifyMigrated(this.#database, storeMigrations(name));
    const service = this.#services.get(name) ?? new ServiceDatabase(this.#database, name, this.#decoding);
    this.#services.set(name, service);
    return service;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#services.values()].map((service) => service.close()));
    await this.#database.close();
  }
}
