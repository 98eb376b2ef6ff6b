import { ConfigurationError, UnavailableError } from '../model/errors.js';
import { addressOf, type DatabaseSettings } from './settings.js';

const UNAVAILABLE = 'DATABASE_UNAVAILABLE';

// Connection failures, refused sign-ins, a standby, sessions ended for idling, a full disk, too many connections,
// shutdowns and I/O errors. Not 53200 or 53400: a statement that needs too much memory will always do so.
const OUTAGE_STATE = /^(08...|28...|25006|25P03|25P04|53000|53100|53300|57P0.|58000|58030)$/;
const NETWORK_CODE =
  /^(ECONN(REFUSED|RESET|ABORTED)|EPIPE|ETIMEDOUT|E(HOST|NET)(UNREACH|DOWN)|ENOTFOUND|EAI_AGAIN|EADDRNOTAVAIL)$/;
// pg gives these no code.
const LOST_CONNECTION =
  /^(Connection terminated|timeout expired$|timeout exceeded when trying to connect|Query read timeout|Client .* is not queryable)/;
const TLS_PROBLEM = /CERT|^ERR_(SSL|TLS|OSSL)_|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$/;

interface ErrorFields {
  readonly message: string;
  readonly code?: unknown;
  readonly severity?: string;
  readonly routine?: string;
}

/** Whether an error that came from `pg` means that the database is away, rather than that the statement is wrong. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  if (error instanceof UnavailableError) return error.code === UNAVAILABLE;
  const { message, code, severity, routine }: ErrorFields = error;
  if (severity === undefined) return NETWORK_CODE.test(String(code)) || LOST_CONNECTION.test(message);
  if (severity === 'FATAL' || severity === 'PANIC') return true;
  // PgBouncer reports everything as 08P01, which from Postgres means a wrong number of parameters. Only Postgres
  // names the routine.
  return code === '08P01' ? routine === undefined : OUTAGE_STATE.test(String(code));
}

export function unavailable(error: unknown, settings: DatabaseSettings): UnavailableError {
  if (error instanceof UnavailableError) return error;
  return new UnavailableError(
    UNAVAILABLE,
    `Postgres at ${addressOf(settings)} is unavailable: ${reasonOf(error)}. Check that it is running, and ${settings.setting}.`,
    { cause: error },
  );
}

/** The mistake in the settings that explains a failure to connect, if there is one. */
export function misconfiguration(error: unknown, settings: DatabaseSettings): ConfigurationError | undefined {
  if (!(error instanceof Error)) return undefined;
  const { message, code }: ErrorFields = error;
  const { setting } = settings;
  const explain = (errorCode: string, fix: string): ConfigurationError =>
    new ConfigurationError(errorCode, `Cannot use Postgres at ${addressOf(settings)}: ${reasonOf(error)}. ${fix}`, {
      cause: error,
    });
  const tls = `${/^(\w+)_URL$/.exec(setting)?.[1] ?? 'DATABASE'}_TLS`;
  if (code === '3D000' || /^no such database/.test(message)) {
    return explain('UNKNOWN_DATABASE', `Create the database, or correct its name in ${setting}.`);
  }
  if (/does not support SSL/.test(message)) {
    return explain(
      'DATABASE_TLS_FAILED',
      `Turn TLS on in the server, or remove ${tls}_* and the sslmode in ${setting}.`,
    );
  }
  if (TLS_PROBLEM.test(String(code)) || /certificate|no encryption|SSL required/.test(message)) {
    return explain(
      'DATABASE_TLS_FAILED',
      `Check ${tls}_CA, ${tls}_CERT and ${tls}_KEY, and the host and sslmode in ${setting}.`,
    );
  }
  if (/^(28...|42501)$/.test(String(code)) || /^SASL|authentication failed|^no such user/.test(message)) {
    return explain('DATABASE_SIGN_IN_FAILED', `Check the user and password in ${setting}.`);
  }
  return undefined;
}

export function reasonOf(error: unknown): string {
  // A host with several addresses fails with one error for each, and no message of its own.
  if (error instanceof AggregateError && error.errors.length > 0) return reasonOf(error.errors[0]);
  const text = error instanceof Error ? error.message : String(error);
  return text.replace(/\s+/g, ' ').replace(/[. ]+$/, '');
}
