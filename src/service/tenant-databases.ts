import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import { type DatabaseSettings, databaseSettings } from '../postgres/settings.js';
import type { AppOptions } from './options.js';

const POOL_SIZE = 4;

/** The start of the variables that name a tenant's database. */
export function tenantVariables(id: string): string {
  return `TENANT_${id.toUpperCase().replaceAll('-', '_')}_DATABASE`;
}

/** The settings of each tenant that has a database of its own. Two that shared one would share the app's tables. */
export function tenantDatabases({ tenants, database }: AppOptions, env: Environment): Map<string, DatabaseSettings> {
  const found = new Map<string, DatabaseSettings>();
  const ownUrl = (typeof database === 'string' ? database : database?.url) ?? env.DATABASE_URL;
  const owners = new Map([[ownUrl?.trim(), 'the service']]);
  for (const [id, given] of Object.entries(tenants?.databases ?? {})) {
    const prefix = tenantVariables(id);
    const options = typeof given === 'string' ? { url: given } : { ...given };
    const settings = databaseSettings({ [`${prefix}_POOL_SIZE`]: String(POOL_SIZE), ...env }, options, prefix);
    const url = (options.url ?? env[`${prefix}_URL`])?.trim();
    if (owners.has(url))
      throw new ConfigurationError(
        'INVALID_SETTING',
        `Tenant "${id}" has the same database as ${owners.get(url)}. Give it another, or list it in "tenants.ids".`,
      );
    owners.set(url, `tenant "${id}"`);
    found.set(id, options.url === undefined ? settings : { ...settings, setting: `"tenants.databases.${id}"` });
  }
  return found;
}
