import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { tempDir } from '../../test/support/services.js';
import { ConfigurationError } from '../model/errors.js';
import { channelSettings } from './channel/channel.js';
import { addressOf, databaseSettings } from './settings.js';

const URL = 'postgres://app:s3cret@db.example:5433/shop';
const PEM = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----';

function failureOf(env: Record<string, string>): ConfigurationError {
  try {
    databaseSettings(env);
  } catch (error) {
    if (error instanceof ConfigurationError) return error;
  }
  throw new Error('Expected a ConfigurationError.');
}

describe('database settings', () => {
  it('come from the environment, unless the code gives them', () => {
    expect(databaseSettings({ DATABASE_URL: URL })).toEqual({ url: URL, poolSize: 10, setting: 'DATABASE_URL' });
    const env = { DATABASE_URL: 'nonsense', DATABASE_POOL_SIZE: '3', DATABASE_TLS_CA: PEM };
    expect(databaseSettings(env, { url: URL }).poolSize).toBe(3);
    expect(databaseSettings(env, { url: URL, poolSize: 5, tls: false })).toEqual({
      url: URL,
      poolSize: 5,
      ssl: false,
      setting: 'the "database" option',
    });
  });

  it.each([
    { url: URL, address: 'db.example:5433/shop' },
    { url: 'postgresql://app:s3%23cret@[::1]:5432/shop', address: '::1:5432/shop' },
    { url: 'postgres://app:s3@cret@db.example:5432/shop', address: 'db.example:5432/shop' },
    { url: 'postgres://app@/shop?host=/run/postgresql&port=5432', address: '/run/postgresql:5432/shop' },
  ])('accept $url', ({ url, address }) => {
    expect(addressOf(databaseSettings({ DATABASE_URL: url }))).toBe(address);
  });

  it.each([
    '',
    'db.example:5432',
    'mysql://app:s3cret@db.example/shop',
    'host=db.example password=s3cret',
    'postgres://app:s3cret@db.example:port/shop',
    'postgres://app:12#s3cret@db.example/shop',
    'postgres://app:12/s3cret@db.example/shop',
    'postgres://app:12?s3cret@db.example/shop',
    'postgres://app:%ffs3cret@db.example/shop',
  ])('refuse "%s" without showing the password', (url) => {
    const error = failureOf({ DATABASE_URL: url });
    expect(error.message).toMatch(/DATABASE_URL.*millrace dev/);
    expect(inspect(error)).not.toContain('s3cret');
  });

  it("refuse pg's name for TLS, so that it is not silently left off", () => {
    expect(() => databaseSettings({}, { url: URL, ssl: true } as never)).toThrow('has no option "ssl"');
  });

  it.each([
    { DATABASE_POOL_SIZE: '0' },
    { DATABASE_POOL_SIZE: 'ten' },
    { DATABASE_TLS_CA: 's3cret/no/such/file' },
    { DATABASE_TLS_CERT: PEM },
    { DATABASE_TLS_KEY: PEM, DATABASE_TLS_CERT: PEM },
  ] as Record<string, string>[])('name the variable that is wrong in %o', (env) => {
    const error = failureOf({ DATABASE_URL: URL, ...env });
    expect(error.message).toContain(Object.keys(env)[0]);
    expect(inspect(error)).not.toContain('s3cret');
  });

  it.each([
    { query: 'sslmode=disable', ssl: false },
    { query: 'sslmode=require', ssl: { rejectUnauthorized: false } },
    { query: 'sslmode=require&sslrootcert=system', ssl: { rejectUnauthorized: true } },
    { query: 'sslmode=verify-full', ssl: { rejectUnauthorized: true } },
    { query: 'ssl=true', ssl: { rejectUnauthorized: true } },
  ])('read $query, and keep it from pg', ({ query, ssl }) => {
    const settings = databaseSettings({ DATABASE_URL: `${URL}?${query}&options=-c%20a%3Db` });
    expect([settings.url, settings.ssl]).toEqual([`${URL}?options=-c%20a%3Db`, ssl]);
  });

  it('refuse an unknown sslmode', () => {
    expect(failureOf({ DATABASE_URL: `${URL}?sslmode=yes` }).message).toMatch(/sslmode in DATABASE_URL.*verify-full/);
  });

  it('take a CA as text, as one line or as a file, whatever the sslmode', () => {
    const file = join(tempDir(), 'ca.pem');
    writeFileSync(file, PEM);
    for (const ca of [PEM, PEM.replaceAll('\n', '\\n'), file]) {
      for (const mode of ['disable', 'require', 'no-verify']) {
        const { ssl } = databaseSettings({ DATABASE_URL: `${URL}?sslmode=${mode}`, DATABASE_TLS_CA: ca });
        expect(ssl).toEqual({ ca: PEM, rejectUnauthorized: true });
      }
    }
  });
});

describe("a channel's settings", () => {
  const env = { DATABASE_URL: URL, DATABASE_TLS_CA: PEM, DATABASE_POOL_SIZE: '50' };

  it("fall back to the service's database, with a pool of their own", () => {
    expect(channelSettings(env)).toMatchObject({ url: URL, ssl: { ca: PEM }, poolSize: 4, setting: 'DATABASE_URL' });
    expect(channelSettings({ ...env, CHANNEL_DATABASE_POOL_SIZE: '2' }).poolSize).toBe(2);
  });

  it("do not use the service's certificates for another database", () => {
    const url = 'postgres://bus.example/bus';
    const own = { ...env, CHANNEL_DATABASE_URL: url };
    expect(channelSettings(own)).toEqual({ url, poolSize: 4, setting: 'CHANNEL_DATABASE_URL' });
    expect(channelSettings(own, `${url}2`)).toEqual({ url: `${url}2`, poolSize: 4, setting: 'the "database" option' });
  });
});
