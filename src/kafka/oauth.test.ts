import { createServer } from 'node:http';
import { describe, expect, it } from 'vitest';
import { listen } from '../../test/support/transport-kafka.js';
import { ConfigurationError, UnavailableError } from '../model/errors.js';
import { systemClock } from '../runtime/system-clock.js';
import { clientCredentials } from './oauth.js';

/** The server gives the statuses in turn, and numbers its tokens. */
async function scene(...statuses: number[]) {
  let requests = 0;
  const address = await listen(
    createServer((_request, response) => {
      response.writeHead(statuses[requests++] ?? 200, { location: '/elsewhere' });
      response.end(JSON.stringify({ access_token: `token ${requests}`, expires_in: 100 }));
    }),
  );
  const time = { now: 0 };
  const source = clientCredentials(
    { ...systemClock, now: () => time.now },
    { url: new URL(`http://${address}`), clientId: 'id', clientSecret: 'secret', scope: undefined, extensions: {} },
  );
  return { time, token: async () => (await source()).value };
}

describe('client credentials', () => {
  it('share a token for half of its life', async () => {
    const { time, token } = await scene();
    expect(await Promise.all([token(), token()])).toEqual(['token 1', 'token 1']);
    time.now = 49_999;
    expect(await token()).toBe('token 1');
    time.now = 50_000;
    expect(await token()).toBe('token 2');
  });

  it.each([
    { status: 401, kind: ConfigurationError, setting: 'KAFKA_SASL_OAUTH_CLIENT_SECRET' },
    { status: 307, kind: ConfigurationError, setting: 'KAFKA_SASL_OAUTH_TOKEN_URL' },
    { status: 429, kind: UnavailableError, setting: 'KAFKA_SASL_OAUTH_TOKEN_URL' },
    { status: 503, kind: UnavailableError, setting: 'KAFKA_SASL_OAUTH_TOKEN_URL' },
  ])('name $setting after a $status, and ask again next time', async ({ status, kind, setting }) => {
    const { token } = await scene(status);
    const error = await token().catch((failure) => failure);
    expect(error).toBeInstanceOf(kind);
    expect(error.message).toContain(setting);
    expect(await token()).toBe('token 2');
  });
});
