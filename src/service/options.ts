import type { RegistryOptions } from '../avro/settings.js';
import type { MemoryDatabase } from '../memory/store.js';
import type { WorkerOptions } from '../model/channel.js';
import type { Logger, Services } from '../model/context.js';
import type { Duration } from '../model/duration.js';
import type { Environment } from '../model/environment.js';
import type { TenantsDeclaration } from '../model/tenants.js';
import type { AppDeclaration } from '../model/wiring.js';
import type { Migration } from '../postgres/migration-plan.js';
import type { DatabaseOptions } from '../postgres/settings.js';
import type { RateLimitStore } from '../runtime/ports/tokens.js';
import type { Channel } from '../runtime/ports/transport.js';
import type { CliCommand } from './cli-command.js';
import type { Module } from './modules.js';

/** A tenant's database without a `url` is named by `TENANT_<ID>_DATABASE_URL` and the variables beside it. */
export type Tenants = TenantsDeclaration<DatabaseOptions | string>;

export interface AppOptions extends AppDeclaration<Channel> {
  /** Their parts become the app's. A channel or converter of the app replaces theirs of the same name. */
  readonly modules?: readonly Module[];
  /** What `millrace exec` runs. */
  readonly cliCommands?: readonly CliCommand[];
  /** What handlers get as `services`. */
  readonly services?: Services;
  /** The app's own tables: a folder of files named like `001_create_orders.sql`, or a list. */
  readonly migrations?: string | URL | readonly Migration[];
  /** Default: `DATABASE_URL` and the variables beside it. */
  readonly database?: DatabaseOptions | string;
  /** Default: `SCHEMA_REGISTRY_URL` and the variables beside it. */
  readonly registry?: RegistryOptions;
  /** A folder of `.avsc` files, for reading records that were written with no registry. Default `schemas`. */
  readonly schemas?: string | URL;
  /** How long a re-sent copy of a message is recognised. Default 7 days. */
  readonly inboxRetention?: Duration;
  /** Where rate limits that are `shared` are counted, such as `redisRateLimits()`. */
  readonly rateLimits?: RateLimitStore;
  /** Every message then belongs to one of them. */
  readonly tenants?: Tenants;
}

export const APP_OPTIONS: readonly (keyof AppOptions)[] = [
  'name',
  'handlers',
  'channels',
  'retry',
  'deadLetter',
  'errorChannel',
  'instantRetry',
  'middleware',
  'converters',
  'repositories',
  'serviceMap',
  'maxChain',
  'modules',
  'cliCommands',
  'services',
  'migrations',
  'database',
  'registry',
  'schemas',
  'inboxRetention',
  'rateLimits',
  'tenants',
];

export interface ConnectOptions {
  /** Default: `process.env`. */
  readonly env?: Environment;
  /** Default: pino, writing JSON lines to standard output at `LOG_LEVEL`. */
  readonly logger?: Logger;
  /** Replaces the app's. A `MemoryDatabase` needs no server, and has no SQL. */
  readonly database?: DatabaseOptions | string | MemoryDatabase;
  /** Replaces the app's channels of the same names. */
  readonly channels?: Readonly<Record<string, Channel>>;
  /** How long to keep trying a server that does not answer at start-up. Default: `STARTUP_WAIT`, else 10 s. */
  readonly startupWait?: Duration;
  /** Gives up the start. It has no effect afterwards. */
  readonly signal?: AbortSignal;
}

export interface StartOptions extends ConnectOptions {
  /** The workers to run: all (default), none, or those named, perhaps with options for each. */
  readonly workers?: boolean | readonly string[] | Readonly<Record<string, WorkerOptions>>;
  /** With `false`, what this process publishes waits in the outbox for another process of the service. */
  readonly relay?: boolean;
  /** With `false`, pending migrations are an error. */
  readonly migrate?: boolean;
  /** With `false`, missing topics are an error. */
  readonly createTopics?: boolean;
  /** How long `stop` waits for running handlers. Default: `SHUTDOWN_WAIT`, else 20 s. */
  readonly shutdownWait?: Duration;
  /** Replaces the app's. */
  readonly services?: Services;
}

export const START_OPTIONS: readonly (keyof StartOptions)[] = [
  'workers',
  'relay',
  'migrate',
  'createTopics',
  'shutdownWait',
  'startupWait',
  'services',
  'env',
  'logger',
  'database',
  'channels',
  'signal',
];
