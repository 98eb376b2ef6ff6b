import pg from 'pg';
import { checkKeys } from '../model/check-options.js';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import { splitTlsParameters, tlsOptions } from './tls.js';

export interface DatabaseOptions {
  /** Such as `postgres://user:password@host:5432/name`. */
  readonly url?: string;
  /** As `pg` takes it. It replaces the TLS settings of the environment and of the URL. */
  readonly tls?: pg.ClientConfig['ssl'];
  /** The most connections to hold at once. Default 10. */
  readonly poolSize?: number;
}

export interface DatabaseSettings {
  /** Without its TLS parameters, which `pg` would put above `ssl`. */
  readonly url: string;
  readonly ssl?: pg.ClientConfig['ssl'];
  readonly poolSize: number;
  /** What errors call the source of `url`. */
  readonly setting: string;
}

const DEFAULT_POOL_SIZE = 10;
const EXAMPLE = 'postgres://user:password@host:5432/name';

/** Code wins over the environment, whose variables are `<prefix>_URL`, `<prefix>_POOL_SIZE` and `<prefix>_TLS_*`. */
export function databaseSettings(
  env: Environment,
  fromCode: DatabaseOptions = {},
  prefix = 'DATABASE',
): DatabaseSettings {
  // A misspelt "tls" must not pass for a wish to go without.
  checkKeys('The "database" option', fromCode, ['url', 'tls', 'poolSize']);
  const setting = fromCode.url === undefined ? `${prefix}_URL` : 'the "database" option';
  const given = (fromCode.url ?? env[`${prefix}_URL`])?.trim();
  if (!given) {
    throw new ConfigurationError(
      'MISSING_SETTING',
      `No database is named: ${setting} is not set. Set it to a URL such as ${EXAMPLE}, or start a local database with "millrace dev".`,
    );
  }
  const { url, parameters } = splitTlsParameters(given);
  if (!isWellFormed(given)) throw malformed(setting);
  const ssl = fromCode.tls ?? tlsOptions(env, prefix, parameters, setting);
  try {
    // Connects to nothing; it lets pg's own parser object now rather than at the first query.
    new pg.Client({ connectionString: url, ssl });
  } catch {
    throw malformed(setting);
  }
  return { url, ...(ssl === undefined ? {} : { ssl }), poolSize: poolSizeOf(env, fromCode, prefix), setting };
}

/** `host:port/database`, which is safe to log. */
export function addressOf(settings: DatabaseSettings): string {
  const { host, port, database } = new pg.Client({ connectionString: settings.url, ssl: settings.ssl });
  return `${host}:${port}/${database}`;
}

function isWellFormed(url: string): boolean {
  // A URL for a Unix socket may have a user and no host, which the URL class refuses.
  const withHost = url.replace('@/', '@localhost/');
  if (!/^postgres(ql)?:\/\//i.test(url) || url.includes('#') || !URL.canParse(withHost)) return false;
  // After an unescaped / or ? in a password, parts of it would pass for the address and reach the logs.
  const { pathname, searchParams } = new URL(withHost);
  return ![pathname, ...searchParams.keys()].some((part) => part.includes('@'));
}

// Neither the value nor the parser's error is shown, as both may hold the password.
function malformed(setting: string): ConfigurationError {
  return new ConfigurationError(
    'INVALID_SETTING',
    `The value of ${setting} is not a Postgres URL. Write it as ${EXAMPLE}, with characters such as # / ? % in the ` +
      'password percent-encoded, or start a local database with "millrace dev".',
  );
}

export function poolSizeOf(env: Environment, fromCode: DatabaseOptions, prefix: string): number {
  const given = fromCode.poolSize ?? (env[`${prefix}_POOL_SIZE`]?.trim() || DEFAULT_POOL_SIZE);
  const size = Number(given);
  if (Number.isSafeInteger(size) && size >= 1) return size;
  const setting = fromCode.poolSize === undefined ? `${prefix}_POOL_SIZE` : 'The "poolSize" option';
  throw new ConfigurationError('INVALID_SETTING', `${setting} is "${given}". Use a whole number from 1 up.`);
}
