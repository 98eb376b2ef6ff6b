import { checkKeys } from '../model/check-options.js';
import { type Duration, toMs } from '../model/duration.js';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import { readPem } from '../settings/pem.js';

export interface RegistryOptions {
  /** The root of a Confluent-compatible API, such as `https://registry.example.com`. It may hold `user:password@`. */
  readonly url?: string;
  readonly username?: string;
  readonly password?: string;
  /** A bearer token, instead of a username and password. */
  readonly token?: string;
  /** `ca` is the authority that signed the registry's certificate: PEM text, or the path of a PEM file. */
  readonly tls?: { readonly ca: string };
  /** How long one request may take. Default 10 seconds. */
  readonly timeout?: Duration;
}

export interface RegistrySettings {
  /** Without credentials or a final slash, so it is safe to log. */
  readonly url: string;
  /** The value of the Authorization header. It is not enumerable, so logging the settings leaves it out. */
  readonly authorization: string | undefined;
  readonly ca: string | undefined;
  readonly timeoutMs: number;
  /** What errors call the source of `url`. */
  readonly setting: string;
  /** What errors call the source of `authorization`. */
  readonly credentialsSetting: string;
}

interface Given {
  readonly value: string;
  readonly setting: string;
}

const VARIABLES = {
  url: 'SCHEMA_REGISTRY_URL',
  username: 'SCHEMA_REGISTRY_USERNAME',
  password: 'SCHEMA_REGISTRY_PASSWORD',
  token: 'SCHEMA_REGISTRY_TOKEN',
} as const;
const CA_VARIABLE = 'SCHEMA_REGISTRY_TLS_CA';
const TIMEOUT_VARIABLE = 'SCHEMA_REGISTRY_TIMEOUT';
const MAX_TIMEOUT_MS = 600_000;

function invalid(message: string): ConfigurationError {
  return new ConfigurationError('INVALID_SETTING', message);
}

function given(env: Environment, fromCode: RegistryOptions, name: keyof typeof VARIABLES): Given | undefined {
  const value = (fromCode[name] ?? env[VARIABLES[name]])?.trim();
  const setting = fromCode[name] === undefined ? VARIABLES[name] : `the "registry.${name}" option`;
  return value ? { value, setting } : undefined;
}

function givenCa(env: Environment, { tls }: RegistryOptions): Given | undefined {
  if (tls !== undefined && typeof tls?.ca !== 'string')
    throw invalid('The "registry.tls" option needs a "ca": PEM text, or the path of a PEM file.');
  if (tls) checkKeys('The "registry.tls" option', tls, ['ca']);
  const value = (tls?.ca ?? env[CA_VARIABLE])?.trim();
  return value ? { value, setting: tls ? 'the "registry.tls.ca" option' : CA_VARIABLE } : undefined;
}

function parseUrl({ value, setting }: Given): { url: string; userInfo: string | undefined } {
  try {
    const { protocol, origin, pathname, username, password } = new URL(value);
    // After an unescaped / ? or # in a password, parts of it would pass for the address and reach the logs.
    if (/^https?:$/.test(protocol) && !/[?#]/.test(value) && !/[@,]/.test(pathname) && !origin.includes(',')) {
      const userInfo = username || password ? decodeURIComponent(`${username}:${password}`) : undefined;
      return { url: origin + pathname.replace(/\/+$/, ''), userInfo };
    }
  } catch {
    // Neither the value nor the parser's error is shown, as both may hold the password.
  }
  throw invalid(
    `The value of ${setting} is not a registry's URL. Write one address, as https://host:8081 or ` +
      'https://user:password@host, with characters such as # / ? % in the password percent-encoded.',
  );
}

function basic(userInfo: string, setting: string): Given {
  return { value: `Basic ${Buffer.from(userInfo).toString('base64')}`, setting };
}

function credentialsOf(env: Environment, fromCode: RegistryOptions): Given | undefined {
  // Code that chooses one kind of credentials overrides the other kind in the environment.
  const basicInCode = fromCode.username !== undefined || fromCode.password !== undefined;
  const basicEnv = fromCode.token === undefined ? env : {};
  const username = given(basicEnv, fromCode, 'username');
  const password = given(basicEnv, fromCode, 'password');
  const token = given(basicInCode ? {} : env, fromCode, 'token');
  const half = username ?? password;
  if (token && half) throw invalid(`Both ${token.setting} and ${half.setting} are set. Keep one kind of credentials.`);
  if (token) {
    if (/^[\x21-\x7e]+$/.test(token.value)) return { value: `Bearer ${token.value}`, setting: token.setting };
    throw invalid(
      `The value of ${token.setting} has spaces or characters beyond ASCII. Give the token alone, without "Bearer".`,
    );
  }
  if (username && password)
    return basic(`${username.value}:${password.value}`, `${username.setting} and ${password.setting}`);
  if (!half) return undefined;
  throw invalid(`Only ${half.setting} is set. Set ${username ? VARIABLES.password : VARIABLES.username} too.`);
}

function readCa({ value, setting }: Given): string {
  return readPem(value, `The value of ${setting}`);
}

function timeoutMsOf(env: Environment, fromCode: RegistryOptions): number {
  const setting = fromCode.timeout === undefined ? TIMEOUT_VARIABLE : 'The "registry.timeout" option';
  const ms = toMs(fromCode.timeout ?? ((env[TIMEOUT_VARIABLE]?.trim() || '10s') as Duration), setting);
  if (ms > 0 && ms <= MAX_TIMEOUT_MS) return ms;
  throw invalid(`${setting} is ${ms} ms. Use more than 0 and at most 10 minutes.`);
}

/** `undefined` means that there is no registry. Code wins over the environment. */
export function registrySettings(env: Environment, fromCode: RegistryOptions = {}): RegistrySettings | undefined {
  checkKeys('The "registry" option', fromCode, [...Object.keys(VARIABLES), 'tls', 'timeout']);
  const address = given(env, fromCode, 'url');
  if (!address) {
    // Going on without a registry would write records in a form that its other clients cannot read.
    const stray = credentialsOf(env, fromCode) ?? givenCa(env, fromCode);
    if (!stray) return undefined;
    throw invalid(`No schema registry is named, though there is a value in ${stray.setting}. Set ${VARIABLES.url}.`);
  }
  const { url, userInfo } = parseUrl(address);
  const credentials = credentialsOf(env, fromCode) ?? (userInfo ? basic(userInfo, address.setting) : undefined);
  const ca = givenCa(env, fromCode);
  if (ca && !url.startsWith('https:')) {
    throw invalid(`A certificate is given in ${ca.setting}, but ${address.setting} starts with http://. Use https://.`);
  }
  const settings: RegistrySettings = {
    url,
    authorization: credentials?.value,
    ca: ca && readCa(ca),
    timeoutMs: timeoutMsOf(env, fromCode),
    setting: address.setting,
    credentialsSetting:
      credentials?.setting ?? `${VARIABLES.username} and ${VARIABLES.password}, or ${VARIABLES.token}`,
  };
  return Object.defineProperty(settings, 'authorization', { enumerable: false });
}
