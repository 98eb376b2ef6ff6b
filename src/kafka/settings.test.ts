import { describe, expect, it } from 'vitest';
import { createCertificate } from '../../test/support/certificate.js';
import { ConfigurationError } from '../model/errors.js';
import { systemClock } from '../runtime/system-clock.js';
import { type KafkaConnection, kafka } from './index.js';
import { type KafkaSettings, kafkaSettings } from './settings.js';

const SECRET = 'hunter2';
const OAUTH = {
  KAFKA_SASL_MECHANISM: 'OAUTHBEARER',
  KAFKA_SASL_OAUTH_TOKEN_URL: 'https://login.invalid/token',
  KAFKA_SASL_OAUTH_CLIENT_ID: 'billing',
  KAFKA_SASL_OAUTH_CLIENT_SECRET: SECRET,
};

function settings(env: Record<string, string | undefined>, fromCode?: KafkaConnection): KafkaSettings {
  return kafkaSettings({ service: 'billing', clock: systemClock, env: { KAFKA_BROKERS: 'a:1', ...env } }, fromCode);
}

describe('Kafka settings', () => {
  it('need only the brokers', () => {
    expect(settings({ KAFKA_BROKERS: ' a:1, [::1]:2,' })).toMatchObject({
      brokers: [
        { host: 'a', port: 1 },
        { host: '::1', port: 2 },
      ],
      clientId: 'billing',
      sessionTimeoutMs: 10_000,
      tls: undefined,
      sasl: undefined,
    });
  });

  it('from code replace the environment, field by field', () => {
    const env = { ...OAUTH, KAFKA_TLS: 'true', KAFKA_CLIENT_ID: 'one', KAFKA_SESSION_TIMEOUT: '45s' };
    expect(settings(env, { brokers: ['b:2'], sasl: false, tls: false })).toMatchObject({
      brokers: [{ host: 'b', port: 2 }],
      clientId: 'one',
      sessionTimeoutMs: 45_000,
      tls: undefined,
      sasl: undefined,
    });
  });

  it('turn TLS on for a certificate, which may be written on one line', async () => {
    const { ca, cert, key } = await createCertificate();
    const { tls } = settings({ KAFKA_TLS_CA: ca.replaceAll('\n', '\\n'), KAFKA_TLS_CERT: cert, KAFKA_TLS_KEY: key });
    expect(tls).toEqual({ ca, cert: cert.trim(), key: key.trim() });
    expect(() => settings({ KAFKA_TLS_CERT: cert })).toThrow('only one of them');
    expect(() => settings({ KAFKA_TLS_CERT: ca, KAFKA_TLS_KEY: key })).toThrow('KAFKA_TLS_CERT and KAFKA_TLS_KEY');
    expect(() => settings({ KAFKA_TLS: 'false', KAFKA_TLS_CA: ca })).toThrow('KAFKA_TLS is off');
  });

  it.each<[string, Record<string, string | undefined>, unknown?]>([
    ['KAFKA_BROKERS is not set', { KAFKA_BROKERS: undefined }],
    ['Entry 2 of KAFKA_BROKERS', { KAFKA_BROKERS: `a:1,kafka://user:${SECRET}@b:2` }],
    ['Entry 1 of "connection.brokers"', {}, { brokers: 'a:70000' }],
    ['"connection" has no option "ssl"', {}, { ssl: true }],
    ['"connection" must be an object', {}, 'a:1'],
    ['KAFKA_SESSION_TIMEOUT is 10 ms', { KAFKA_SESSION_TIMEOUT: '10' }],
    ['KAFKA_TLS is neither', { KAFKA_TLS: 'maybe' }],
    ['KAFKA_TLS_KEY must be PEM', { KAFKA_TLS_KEY: SECRET }],
    ['KAFKA_SASL_MECHANISM is unknown', { KAFKA_SASL_MECHANISM: 'GSSAPI' }],
    ['KAFKA_SASL_MECHANISM is not', { KAFKA_SASL_PASSWORD: SECRET }],
    ['set KAFKA_SASL_USERNAME', { KAFKA_SASL_MECHANISM: 'plain', KAFKA_SASL_PASSWORD: SECRET }],
    ['a "username" and a "password"', {}, { sasl: { mechanism: 'PLAIN', password: SECRET } }],
    ['a "token" function', {}, { sasl: { mechanism: 'OAUTHBEARER', token: SECRET } }],
    ['KAFKA_SASL_OAUTH_TOKEN_URL is not', { ...OAUTH, KAFKA_SASL_OAUTH_TOKEN_URL: `https://a:${SECRET}@b.invalid` }],
    ['KAFKA_SASL_OAUTH_EXTENSIONS is malformed', { ...OAUTH, KAFKA_SASL_OAUTH_EXTENSIONS: SECRET }],
  ])('say "%s", and show no secret', (message, env, fromCode) => {
    const read = (): unknown => settings(env, fromCode as KafkaConnection);
    expect(read).toThrow(ConfigurationError);
    expect(read).toThrow(message);
    expect(read).not.toThrow(SECRET);
  });

  it("of a channel's own are kept apart from those that every channel has", () => {
    const channel = kafka('orders', { partitions: 3, replicationFactor: 2, config: {}, connection: {} });
    expect([channel.kind, channel.topic, channel.options]).toEqual(['kafka', 'orders', { partitions: 3 }]);
    expect(() => kafka('orders', { replicationFactor: 0 })).toThrow('"replicationFactor" of topic "orders"');
  });
});
