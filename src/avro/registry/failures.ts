import { ConfigurationError, UnavailableError } from '../../model/errors.js';
import type { RegistrySettings } from '../settings.js';
import type { Answer } from './http.js';

interface Diagnosis {
  readonly code: string;
  readonly message: string;
  /** Whether a setting is the likelier cause than an outage. */
  readonly mistake: boolean;
}

function diagnose({ url, setting, authorization, credentialsSetting }: RegistrySettings, answer: Answer): Diagnosis {
  const registry = `schema registry at ${url}`;
  if (answer.kind === 'silence') {
    const untrusted = /certificate|altnames/i.test(answer.reason);
    const notTls = /wrong version number|packet length too long/i.test(answer.reason);
    const fix = untrusted
      ? `Check the host in ${setting}, and give its certificate's authority in SCHEMA_REGISTRY_TLS_CA.`
      : `Check ${setting}, and that the registry is running.`;
    const message = `Cannot reach the ${registry} (${notTls ? 'it does not speak TLS' : answer.reason}). ${fix}`;
    return { code: 'REGISTRY_UNAVAILABLE', message, mistake: untrusted || notTls };
  }
  const { status } = answer;
  // Without the server's own words, which may quote the credentials.
  if (status === 401 || status === 403) {
    const message = authorization
      ? `The ${registry} refused the credentials (HTTP ${status}). Check ${credentialsSetting}, and what they may access.`
      : `The ${registry} asks for credentials (HTTP ${status}). Set ${credentialsSetting}.`;
    return { code: 'REGISTRY_REFUSED', message, mistake: true };
  }
  if (status >= 500 || status === 408 || status === 429) {
    const message = `The ${registry} (${setting}) is failing or overloaded (HTTP ${status}). See its log if this lasts.`;
    return { code: 'REGISTRY_UNAVAILABLE', message, mistake: false };
  }
  const message =
    `${url} does not answer as a schema registry does (HTTP ${status}). Set ${setting} to the root of a ` +
    'Confluent-compatible API; on Apicurio that ends in /apis/ccompat/v6 or v7.';
  return { code: 'NOT_A_REGISTRY', message, mistake: true };
}

/** While work is under way, no such answer is a record's fault, so the work waits. */
export function outage(settings: RegistrySettings, answer: Answer): UnavailableError {
  const { code, message } = diagnose(settings, answer);
  return new UnavailableError(code, message);
}

/** At start-up, a wrong setting is better reported than waited out. */
export function startFailure(settings: RegistrySettings, answer: Answer): ConfigurationError | UnavailableError {
  const { code, message, mistake } = diagnose(settings, answer);
  return mistake ? new ConfigurationError(code, message) : new UnavailableError(code, message);
}
