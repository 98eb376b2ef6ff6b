import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import { readPem } from '../settings/pem.js';

/** A CA or a client certificate turns TLS on. The broker's certificate is always checked, unless code says not to. */
export function tlsSettings(env: Environment, fromCode?: boolean | ConnectionOptions): ConnectionOptions | undefined {
  if (fromCode === false) return undefined;
  if (fromCode === true) return {};
  if (fromCode) return checked(fromCode, '"connection.tls" must hold valid TLS options');
  const isOn = flag(env.KAFKA_TLS?.trim());
  const [ca, cert, key] = ['CA', 'CERT', 'KEY'].map((suffix) => pemOf(env, `KAFKA_TLS_${suffix}`));
  if (!ca && !cert && !key) return isOn ? {} : undefined;
  if (isOn === false) {
    throw invalid(
      'KAFKA_TLS is off, but KAFKA_TLS_CA, KAFKA_TLS_CERT or KAFKA_TLS_KEY is set. Unset one or the other.',
    );
  }
  const rule = 'KAFKA_TLS_CERT and KAFKA_TLS_KEY must be a client certificate and its unencrypted key';
  if (!cert !== !key) throw invalid(`${rule}: only one of them is set.`);
  return checked({ ...(ca && { ca }), ...(cert && { cert, key }) }, rule);
}

function flag(value: string | undefined): boolean | undefined {
  if (!value) return undefined;
  if (/^(true|1)$/i.test(value)) return true;
  if (/^(false|0)$/i.test(value)) return false;
  throw invalid('KAFKA_TLS is neither "true" nor "false". Use one of them; a certificate goes in KAFKA_TLS_CA.');
}

function checked(options: ConnectionOptions, rule: string): ConnectionOptions {
  try {
    createSecureContext(options);
    return options;
  } catch (error) {
    // Only the code: Node's message may quote the value.
    throw invalid(`${rule} (${(error as NodeJS.ErrnoException).code}).`);
  }
}

function pemOf(env: Environment, variable: string): string | undefined {
  const value = env[variable]?.trim();
  return value ? readPem(value, variable) : undefined;
}

function invalid(message: string): ConfigurationError {
  return new ConfigurationError('INVALID_SETTING', message);
}
