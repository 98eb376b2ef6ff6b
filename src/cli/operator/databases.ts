import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Command, Option } from 'commander';
import { checkKeys } from '../../model/check-options.js';
import { ConfigurationError } from '../../model/errors.js';
import { instanceName } from '../../model/tenants.js';
import type { SourceOptions } from '../../operations/source.js';
import type { App } from '../../service/app.js';
import { tenantVariables } from '../../service/tenant-databases.js';
import { readTextFile } from '../../settings/text-file.js';
import { DEFAULT_DATA_DIR } from '../dev-settings.js';
import { loadApp } from '../load-app.js';
import { devToUse, type TargetFlags } from '../target.js';
import { note, safe } from '../terminal.js';

export interface DatabaseFlags extends TargetFlags {
  readonly config?: string | undefined;
  readonly app?: string | undefined;
  readonly tenant?: string | undefined;
}

export interface Databases {
  /** Undefined for the one that `DATABASE_URL` names. */
  readonly databases: readonly (string | SourceOptions)[] | undefined;
  /** The app's name, if one was given. */
  readonly service?: string | undefined;
}

export function withDatabases(command: Command): Command {
  return command
    .optionsGroup('The database is that of DATABASE_URL, or of a running "millrace dev":')
    .addOption(new Option('--config <file>', 'use the databases that this file lists').env('MILLRACE_CONSOLE_CONFIG'))
    .option('--app <file>', "use this app's service and database")
    .option('--data-dir <folder>', `use the "millrace dev" that runs on this folder (default: ${DEFAULT_DATA_DIR})`);
}

/** With a `resident`, that tenant's own database. */
function sourceOf(app: App, resident?: string): SourceOptions {
  const { database: own, tenants, registry, schemas } = app['~parts'].options;
  const database = resident === undefined ? own : tenants?.databases?.[resident];
  return {
    ...(typeof database === 'string' ? { url: database } : database),
    ...(resident !== undefined && { envPrefix: tenantVariables(resident) }),
    registry,
    schemas: schemas instanceof URL ? fileURLToPath(schemas) : schemas,
  };
}

/** The service's own database first, then those of its tenants. */
export function sourcesOf(app: App): SourceOptions[] {
  return [undefined, ...app.residents].map((resident) => sourceOf(app, resident));
}

async function readConfig(file: string): Promise<Databases['databases']> {
  const { parseDocument } = await import('yaml');
  const document = parseDocument(readTextFile(file));
  const [error] = document.errors;
  // The parser's own message quotes the line, which may hold a password.
  if (error)
    throw new ConfigurationError(
      'INVALID_FILE',
      `${file} is not YAML or JSON (${error.code}). Mend line ${error.linePos?.[0].line}.`,
    );
  const config = document.toJS();
  if (!Array.isArray(config?.databases) || config.databases.length === 0)
    throw new ConfigurationError(
      'INVALID_FILE',
      `${file} needs a list called "databases", whose entries have a "url" or an "envPrefix".`,
    );
  checkKeys(file, config, ['databases']);
  return config.databases.map((each: SourceOptions | null) =>
    typeof each?.schemas === 'string' ? { ...each, schemas: resolve(dirname(file), each.schemas) } : (each ?? []),
  );
}

export async function findDatabases({ config, app: file, tenant, dataDir }: DatabaseFlags): Promise<Databases> {
  if (config && file === undefined && dataDir === undefined) return { databases: await readConfig(config) };
  const dev = devToUse(dataDir);
  if (dev) note(`Using the services of "millrace dev" in ${safe(dataDir ?? DEFAULT_DATA_DIR)}.`);
  for (const [name, value] of Object.entries(dev?.env ?? {})) process.env[name] ||= value;
  const app = file === undefined ? undefined : await loadApp(file);
  const resident = app?.residents.find((id) => id === tenant);
  return { databases: app && sourcesOf(app), service: app && instanceName(app.name, resident) };
}
