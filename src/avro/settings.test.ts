import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { tempDir } from '../../test/support/services.js';
import { registrySettings } from './settings.js';

const url = 'https://registry.test';
const basic = (userInfo: string): string => `Basic ${Buffer.from(userInfo).toString('base64')}`;
const variables = (values: Record<string, string | undefined>): Record<string, string | undefined> =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [`SCHEMA_REGISTRY_${name}`, value]));

describe('registrySettings', () => {
  it('means no registry when the URL is absent or blank', () => {
    expect(registrySettings({})).toBeUndefined();
    expect(registrySettings(variables({ URL: ' ', USERNAME: '' }))).toBeUndefined();
  });

  it.each([
    { env: { URL: `${url}/\n` }, authorization: undefined },
    { env: { URL: 'https://me:p%40ss%2F@registry.test' }, authorization: basic('me:p@ss/') },
    { env: { URL: 'https://old:old@registry.test', USERNAME: 'me', PASSWORD: 'a:b' }, authorization: basic('me:a:b') },
    { env: { URL: url, TOKEN: 'abc\n' }, authorization: 'Bearer abc' },
    {
      env: { URL: 'http://other', USERNAME: 'me', PASSWORD: 'x' },
      code: { url, token: 't' },
      authorization: 'Bearer t',
    },
    { env: { URL: url, PASSWORD: 'x', TOKEN: 't' }, code: { username: 'me' }, authorization: basic('me:x') },
  ])('reads $env', ({ env, code, authorization }) => {
    const settings = registrySettings(variables(env), code);
    expect([settings?.url, settings?.authorization]).toEqual([url, authorization]);
    expect(inspect(settings) + JSON.stringify(settings)).not.toMatch(/Basic|Bearer/);
  });

  it('takes an authority as text, as one line, or as a file', () => {
    const pem = '-----BEGIN CERTIFICATE-----\nAA\n-----END CERTIFICATE-----';
    const path = join(tempDir(), 'ca.pem');
    writeFileSync(path, pem);
    for (const TLS_CA of [pem, pem.replaceAll('\n', '\\n'), path]) {
      expect(registrySettings(variables({ URL: url, TLS_CA }))?.ca).toBe(pem);
    }
  });

  it.each([
    { env: { URL: 'registry:8081' }, names: 'URL' },
    { env: { URL: 'https://me:12/hunter2@registry.test' }, names: 'URL' },
    { env: { URL: 'https://me:12#hunter2@registry.test' }, names: 'URL' },
    { env: { URL: 'https://me:hunter2%@registry.test' }, names: 'URL' },
    { env: { URL: 'http://a,http://b' }, names: 'URL' },
    { env: { TOKEN: 'hunter2' }, names: 'URL' },
    { env: { URL: url, PASSWORD: 'hunter2' }, names: 'USERNAME' },
    { env: { URL: url, USERNAME: 'me', PASSWORD: 'hunter2', TOKEN: 'hunter2' }, names: 'TOKEN' },
    { env: { URL: url, TOKEN: 'Bearer hunter2' }, names: 'TOKEN' },
    { env: { URL: url, TLS_CA: 'hunter2' }, names: 'TLS_CA' },
    { env: { URL: 'http://registry.test', TLS_CA: '-----BEGIN' }, names: 'TLS_CA' },
    { env: { URL: url, TIMEOUT: '0' }, names: 'TIMEOUT' },
  ])('refuses $env, naming the setting and no secret', ({ env, names }) => {
    expect(() => registrySettings(variables(env))).toThrow(`SCHEMA_REGISTRY_${names}`);
    expect(() => registrySettings(variables(env))).toThrow(/^(?!.*hunter2).*$/);
  });

  it('refuses a misspelt option', () => {
    expect(() => registrySettings({}, { url, pasword: 'x' } as object)).toThrow('no option "pasword"');
  });
});
