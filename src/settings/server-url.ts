import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';

export interface ServerUrl {
  /** It may hold a password. */
  readonly url: string;
  /** Host and port, which are safe to show. */
  readonly address: string;
  /** Where the URL came from, for errors. */
  readonly setting: string;
}

/** The URL given in code, else the variable's. `scheme` is the plain one; with an `s` added it means TLS. */
export function serverUrl(given: string | undefined, env: Environment, variable: string, scheme: string): ServerUrl {
  const url = (given ?? env[variable] ?? '').trim();
  const setting = given === undefined ? variable : 'the option "url"';
  const form = `${scheme}://user:password@host:port, or ${scheme}s:// for TLS`;
  if (!url) throw new ConfigurationError('MISSING_SETTING', `Set ${setting}, as in ${form}.`);
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.hostname && [`${scheme}:`, `${scheme}s:`].includes(parsed.protocol))
    return { url, address: parsed.host, setting };
  throw new ConfigurationError(
    'INVALID_SETTING',
    `The URL in ${setting} is malformed. Write ${form}, and percent-encode # / ? % in the password.`,
  );
}
