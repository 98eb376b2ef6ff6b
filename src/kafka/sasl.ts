import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import type { Clock } from '../runtime/ports/host.js';
import { clientCredentials } from './oauth.js';
import type { KafkaSasl } from './options.js';

const MECHANISMS: readonly KafkaSasl['mechanism'][] = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'];
const CHOICES = `Use one of: ${MECHANISMS.join(', ')}.`;

export function saslSettings(
  env: Environment,
  fromCode: KafkaSasl | false | undefined,
  clock: Clock,
): KafkaSasl | undefined {
  if (fromCode === undefined) return fromEnvironment(env, clock);
  if (!fromCode) return undefined;
  const mechanism = mechanismOf(fromCode.mechanism, '"connection.sasl.mechanism"');
  const sasl = { ...fromCode, mechanism } as KafkaSasl;
  if (sasl.mechanism === 'OAUTHBEARER' ? typeof sasl.token === 'function' : sasl.username && sasl.password) return sasl;
  const needed = mechanism === 'OAUTHBEARER' ? 'a "token" function' : 'a "username" and a "password"';
  throw new ConfigurationError('MISSING_SETTING', `"connection.sasl" uses ${mechanism}. Give it ${needed}.`);
}

function fromEnvironment(env: Environment, clock: Clock): KafkaSasl | undefined {
  const given = env.KAFKA_SASL_MECHANISM?.trim();
  if (!given) {
    const stray = ['USERNAME', 'PASSWORD', 'OAUTH_TOKEN_URL'].find((suffix) => env[`KAFKA_SASL_${suffix}`]);
    if (!stray) return undefined;
    throw new ConfigurationError(
      'MISSING_SETTING',
      `KAFKA_SASL_${stray} is set, but KAFKA_SASL_MECHANISM is not. ${CHOICES}`,
    );
  }
  const mechanism = mechanismOf(given, 'KAFKA_SASL_MECHANISM');
  const required = (variable: string): string => {
    const value = env[variable];
    if (value?.trim()) return value;
    throw new ConfigurationError('MISSING_SETTING', `KAFKA_SASL_MECHANISM is ${mechanism}, so set ${variable} too.`);
  };
  if (mechanism !== 'OAUTHBEARER') {
    return { mechanism, username: required('KAFKA_SASL_USERNAME').trim(), password: required('KAFKA_SASL_PASSWORD') };
  }
  const token = clientCredentials(clock, {
    url: tokenUrl(required('KAFKA_SASL_OAUTH_TOKEN_URL').trim()),
    clientId: required('KAFKA_SASL_OAUTH_CLIENT_ID').trim(),
    clientSecret: required('KAFKA_SASL_OAUTH_CLIENT_SECRET'),
    scope: env.KAFKA_SASL_OAUTH_SCOPE?.trim(),
    extensions: extensionsOf(env.KAFKA_SASL_OAUTH_EXTENSIONS),
  });
  return { mechanism, token };
}

function mechanismOf(given: unknown, setting: string): KafkaSasl['mechanism'] {
  const mechanism = MECHANISMS.find((known) => known === String(given).toUpperCase());
  if (mechanism) return mechanism;
  throw new ConfigurationError('INVALID_SETTING', `${setting} is unknown. ${CHOICES}`);
}

function tokenUrl(given: string): URL {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  throw new ConfigurationError(
    'INVALID_SETTING',
    'KAFKA_SASL_OAUTH_TOKEN_URL is not a URL such as https://login.example.com/token. Write it with no user or password.',
  );
}

function extensionsOf(given = ''): Record<string, string> {
  const pairs = given.split(',').filter((pair) => pair.trim());
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, name, value] = /^([A-Za-z]+)=([ -~]+)$/.exec(pair.trim()) ?? [];
      if (name && value) return [name, value];
      throw new ConfigurationError(
        'INVALID_SETTING',
        'KAFKA_SASL_OAUTH_EXTENSIONS is malformed. Write it as name=value,name=value, with only letters in a name.',
      );
    }),
  );
}
