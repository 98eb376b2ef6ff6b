import { ConfigurationError, UnavailableError } from '../model/errors.js';
import type { Clock } from '../runtime/ports/host.js';
import type { KafkaToken } from './options.js';

export interface ClientCredentials {
  readonly url: URL;
  readonly clientId: string;
  readonly clientSecret: string;
  readonly scope: string | undefined;
  readonly extensions: Readonly<Record<string, string>>;
}

const TIMEOUT_MS = 5_000;
const ASSUMED_LIFE_MS = 60_000;

/** OAuth's client-credentials grant. All connections share one token, for the first half of its life. */
export function clientCredentials(clock: Clock, credentials: ClientCredentials): () => Promise<KafkaToken> {
  let token: Promise<KafkaToken> | undefined;
  let renewAt = 0;
  const renew = async (): Promise<KafkaToken> => {
    renewAt = Infinity;
    try {
      const { value, lifeMs } = await requestToken(credentials);
      renewAt = clock.now() + lifeMs / 2;
      return { value, extensions: credentials.extensions };
    } catch (error) {
      renewAt = -Infinity;
      throw error;
    }
  };
  return () => {
    if (!token || clock.now() >= renewAt) token = renew();
    return token;
  };
}

async function requestToken(credentials: ClientCredentials): Promise<{ value: string; lifeMs: number }> {
  const { url, clientId, clientSecret, scope } = credentials;
  const server = `The token server at ${url.host}`;
  const basic = Buffer.from(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`).toString('base64');
  let status: number;
  let body: string;
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers: { authorization: `Basic ${basic}`, accept: 'application/json' },
      body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
      // The secret goes only to the server that was named.
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    status = response.status;
    body = await response.text();
  } catch (error) {
    const { name, cause } = error as Error & { cause?: { code?: string } };
    throw new UnavailableError(
      'KAFKA_TOKEN_UNAVAILABLE',
      `${server} cannot be reached (${cause?.code ?? name}). Check KAFKA_SASL_OAUTH_TOKEN_URL.`,
    );
  }
  if (status >= 500 || status === 408 || status === 429) {
    throw new UnavailableError(
      'KAFKA_TOKEN_UNAVAILABLE',
      `${server} answered ${status}. If that lasts, check KAFKA_SASL_OAUTH_TOKEN_URL.`,
    );
  }
  const { access_token: value, expires_in: seconds } = status === 200 ? parse(body) : {};
  if (typeof value === 'string' && value) return { value, lifeMs: Number(seconds) * 1_000 || ASSUMED_LIFE_MS };
  const suspects = [400, 401, 403].includes(status)
    ? 'KAFKA_SASL_OAUTH_CLIENT_ID, KAFKA_SASL_OAUTH_CLIENT_SECRET and KAFKA_SASL_OAUTH_SCOPE'
    : 'KAFKA_SASL_OAUTH_TOKEN_URL';
  // The body is not shown, as a server may echo what it was sent.
  throw new ConfigurationError(
    'KAFKA_SIGN_IN_FAILED',
    `${server} answered ${status} with no token. Check ${suspects}.`,
  );
}

function parse(body: string): Record<string, unknown> {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}
