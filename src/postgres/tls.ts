import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import { readPem } from '../settings/pem.js';

const TLS_PARAMETER = /^(ssl|sslmode|sslrootcert|sslcert|sslkey|uselibpqcompat)(=|$)/;
const MODES = ['disable', 'allow', 'prefer', 'require', 'no-verify', 'verify-ca', 'verify-full'];
const MODE_OF_SSL_FLAG: Readonly<Record<string, string>> = {
  true: 'verify-full',
  1: 'verify-full',
  false: 'disable',
  0: 'disable',
};

/** Takes the TLS parameters out of a URL and leaves the rest exactly as it was written. */
export function splitTlsParameters(url: string): { url: string; parameters: URLSearchParams } {
  const at = url.indexOf('?');
  if (at < 0) return { url, parameters: new URLSearchParams() };
  const pairs = url.slice(at + 1).split('&');
  const kept = pairs.filter((pair) => !TLS_PARAMETER.test(pair)).join('&');
  return { url: url.slice(0, at) + (kept && `?${kept}`), parameters: new URLSearchParams(pairs.join('&')) };
}

/**
 * `sslmode` means what it does to psql, so `require` alone encrypts without checking the certificate. A certificate or
 * key turns TLS on whatever the mode, and a CA turns checking on.
 */
export function tlsOptions(
  env: Environment,
  prefix: string,
  parameters: URLSearchParams,
  setting: string,
): ConnectionOptions | false | undefined {
  const flag = parameters.get('ssl');
  const mode = parameters.get('sslmode') ?? (flag === null ? undefined : (MODE_OF_SSL_FLAG[flag] ?? flag));
  if (mode !== undefined && !MODES.includes(mode)) {
    throw new ConfigurationError(
      'INVALID_SETTING',
      `The sslmode in ${setting} is unknown. Use one of: ${MODES.join(', ')}.`,
    );
  }
  const pem = (suffix: string, parameter: string): string | undefined => {
    const variable = `${prefix}_TLS_${suffix}`;
    const fromEnv = env[variable]?.trim();
    if (fromEnv) return readPem(fromEnv, variable);
    const fromUrl = parameters.get(parameter);
    return fromUrl && fromUrl !== 'system' ? readPem(fromUrl, `${parameter} in ${setting}`) : undefined;
  };
  const ca = pem('CA', 'sslrootcert');
  const cert = pem('CERT', 'sslcert');
  const key = pem('KEY', 'sslkey');
  if (cert || key) checkPair(cert, key, prefix);
  const trusts = ca !== undefined || parameters.get('sslrootcert') === 'system';
  if (!trusts && !cert) {
    if (mode === undefined) return undefined;
    if (mode === 'disable' || mode === 'allow') return false;
  }
  return {
    ...(ca && { ca }),
    ...(cert && { cert, key }),
    rejectUnauthorized: trusts || !(mode === 'prefer' || mode === 'require' || mode === 'no-verify'),
    ...(mode === 'verify-ca' && { checkServerIdentity: () => undefined }),
  };
}

function checkPair(cert: string | undefined, key: string | undefined, prefix: string): void {
  let problem = 'only one of them is set';
  try {
    if (cert && key && createSecureContext({ cert, key })) return;
  } catch (error) {
    problem = (error as Error).message;
  }
  throw new ConfigurationError(
    'INVALID_SETTING',
    `${prefix}_TLS_CERT and ${prefix}_TLS_KEY must be a client certificate and its unencrypted key: ${problem}.`,
  );
}
