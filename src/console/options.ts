import type { IncomingMessage } from 'node:http';
import { checkKeys } from '../model/check-options.js';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import type { SourceOptions } from '../operations/source.js';
import type { Role } from '../operations/views.js';

export interface ConsoleUser {
  /** For the audit log. */
  readonly name: string;
  /** A viewer sees everything, and changes nothing. */
  readonly role: Role;
}

export interface ConsoleOptions {
  /** Default: the one that `DATABASE_URL` names. */
  readonly databases?: readonly (string | SourceOptions)[] | undefined;
  /** Default `process.env`. */
  readonly env?: Environment;
  /** The address at which people open it. Default `MILLRACE_CONSOLE_URL`. */
  readonly url?: string;
  /** Further host names that it answers to. Default `MILLRACE_CONSOLE_HOSTS`. */
  readonly hosts?: readonly string[];
  /** Your server's own sign-on. Return nothing for a stranger. */
  authorize?(request: IncomingMessage): ConsoleUser | undefined | Promise<ConsoleUser | undefined>;
  /** Gets each error that the console cannot explain. Default `console.error`. */
  onError?(error: unknown): void;
}

export interface ProxySettings {
  readonly userHeader: string;
  readonly secret: string;
  /** In lower case. `*` is everyone. */
  readonly operators: readonly string[];
}

export interface AccessSettings extends Pick<ConsoleOptions, 'authorize'> {
  readonly url: URL | undefined;
  readonly hosts: readonly string[];
  readonly tokens: readonly (readonly [Role, string])[];
  readonly proxy: ProxySettings | undefined;
}

const PREFIX = 'MILLRACE_CONSOLE_';
/** A shorter secret could be guessed. */
export const STRONG_LENGTH = 20;

function invalid(message: string): ConfigurationError {
  return new ConfigurationError('INVALID_SETTING', message);
}

function setting(env: Environment, name: string): string | undefined {
  return env[PREFIX + name]?.trim() || undefined;
}

function listIn(text = ''): string[] {
  return text.split(',').flatMap((part) => part.trim().toLowerCase() || []);
}

function tokensIn(env: Environment): AccessSettings['tokens'] {
  const [operator, viewer] = [setting(env, 'TOKEN'), setting(env, 'READ_TOKEN')];
  if (operator && operator === viewer) throw invalid(`${PREFIX}TOKEN and ${PREFIX}READ_TOKEN are equal. Change one.`);
  if (/[^ -~]/.test(`${operator}${viewer}`))
    throw invalid(`${PREFIX}TOKEN and ${PREFIX}READ_TOKEN travel in a header, so use printable ASCII only.`);
  return [...(operator ? [['operator', operator] as const] : []), ...(viewer ? [['viewer', viewer] as const] : [])];
}

function proxyIn(env: Environment): ProxySettings | undefined {
  const [header, secret = '', operators] = ['PROXY_USER_HEADER', 'PROXY_SECRET', 'OPERATORS'].map((name) =>
    setting(env, name),
  );
  if (!header && !secret && !operators) return undefined;
  if (!header || !/^[\w-]+$/.test(header))
    throw invalid(
      `Behind a sign-on proxy, set ${PREFIX}PROXY_USER_HEADER to the header that names the user, such as X-Forwarded-User.`,
    );
  if (secret.length < STRONG_LENGTH) {
    throw invalid(
      `Anyone could send ${header}. Set ${PREFIX}PROXY_SECRET to ${STRONG_LENGTH} characters or more, and have the proxy send it as X-Millrace-Proxy-Secret.`,
    );
  }
  return { userHeader: header.toLowerCase(), secret, operators: listIn(operators) };
}

export function accessSettings(options: ConsoleOptions): AccessSettings {
  checkKeys('The console', options, ['databases', 'env', 'url', 'hosts', 'authorize', 'onError']);
  const { env = process.env, url = env.MILLRACE_CONSOLE_URL?.trim(), authorize } = options;
  if (url && !(/^https?:\/\//i.test(url) && URL.canParse(url)))
    throw invalid('MILLRACE_CONSOLE_URL is not a web address. Write it as https://console.example.com.');
  const hosts = listIn(options.hosts?.join() ?? setting(env, 'HOSTS'));
  const wrong = hosts.find((host) => !/^[\w.-]+$/.test(host));
  if (wrong) throw invalid(`"${wrong}" in ${PREFIX}HOSTS is not a host name. Leave out schemes, ports and wildcards.`);
  return { url: url ? new URL(url) : undefined, hosts, tokens: tokensIn(env), proxy: proxyIn(env), authorize };
}

export function hasCredential({ tokens, proxy, authorize }: AccessSettings): boolean {
  return tokens.length > 0 || proxy !== undefined || authorize !== undefined;
}
