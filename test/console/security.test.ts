import { type ConsoleOptions, consoleRouter } from 'millrace/console';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { partsOf } from '../../src/console/api/endpoint.js';
import { ENDPOINTS } from '../../src/console/api/endpoints.js';
import { checkLocal } from '../../src/console/security/guards.js';
import { serveConsole } from '../../src/console/server.js';
import { freePort } from '../cli/launch.js';
import { READ_TOKEN, Site, TOKEN, TOKENS } from './site.js';

const ROUTES = Object.values(ENDPOINTS)
  .flat()
  .map((endpoint) => {
    const { method, path } = partsOf(endpoint);
    return `${method.toUpperCase()} /api${path.replace(/\{\w+\}/g, '1')}`;
  });
const ACTIONS = ROUTES.filter((route) => route.startsWith('POST'));
const SECRET = 'what-only-the-proxy-knows';
const PROXY = { MILLRACE_CONSOLE_PROXY_USER_HEADER: 'X-Forwarded-User', MILLRACE_CONSOLE_PROXY_SECRET: SECRET };

/** No guard needs the database, so there is none. */
async function envWith(env = {}) {
  return { DATABASE_URL: `postgres://127.0.0.1:${await freePort()}/none`, ...env };
}

async function mount(env = {}, options: ConsoleOptions = {}): Promise<Site> {
  return Site.mount({ env: await envWith(env), ...options });
}

const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

/** Who the console takes the sender for, or why it refuses. */
async function who(site: Site, headers = {}): Promise<string> {
  const { body } = await site.ask('GET /api/session', undefined, headers);
  return body.error?.code ?? `${body.role} ${body.name}`;
}

async function logIn(site: Site, token: string) {
  const { headers } = await site.ask('POST /login', { token, name: 'Ann' });
  return { cookie: headers['set-cookie']?.[0]?.split(';')[0] as string };
}

describe('without a credential', () => {
  it('the console listens on loopback, and refuses any other address', async () => {
    const env = await envWith();
    const server = await serveConsole({ env }, 0);
    onTestFinished(() => server.close());
    const { hostname, port } = new URL(server.url);
    expect(hostname).toBe('127.0.0.1');
    // The port is taken, so that a start which is allowed ends there.
    const start = (more: object, host: string) => serveConsole({ env: { ...env, ...more } }, Number(port), host);
    for (const host of ['0.0.0.0', '::', ''])
      await expect(start({ MILLRACE_CONSOLE_TOKEN: ' ' }, host)).rejects.toMatchObject({ code: 'NO_CREDENTIAL' });
    await expect(start({}, '127.0.0.1')).rejects.toMatchObject({ code: 'PORT_UNAVAILABLE' });
  });

  it('a mounted one serves neither a proxy nor another machine', async () => {
    const site = await mount();
    expect(await who(site)).toBe('operator console');
    expect(await who(site, { 'x-forwarded-for': '192.0.2.1' })).toBe('NO_CREDENTIAL');
    const from = (remoteAddress?: string) => () => checkLocal({ socket: { remoteAddress }, headers: {} });
    for (const address of ['192.0.2.1', '::ffff:192.0.2.1', undefined])
      expect(from(address)).toThrow('MILLRACE_CONSOLE_TOKEN');
    for (const address of ['::1', '::ffff:127.0.0.1']) expect(from(address)).not.toThrow();
  });
});

describe('with a token', () => {
  it('everything under /api needs it', async () => {
    const site = await mount(TOKENS);
    for (const route of [...ROUTES, 'GET /api/openapi.json', 'GET /api/absent', 'GET /API/audit', 'DELETE /api'])
      for (const headers of [{}, bearer(`${TOKEN}x`)])
        expect([route, (await site.ask(route, undefined, headers)).status]).toEqual([route, 401]);
    expect(await who(site, bearer(TOKEN))).toBe('operator token');
  });

  it('a viewer can change nothing', async () => {
    const site = await mount(TOKENS);
    for (const headers of [bearer(READ_TOKEN), await logIn(site, READ_TOKEN)]) {
      expect(await who(site, headers)).toMatch(/^viewer/);
      for (const route of ACTIONS) expect((await site.ask(route, {}, headers)).body.error.code).toBe('READ_ONLY');
    }
  });

  it('a login gives a cookie that scripts cannot read, which cannot be altered, and which ends', async () => {
    const site = await mount(TOKENS);
    expect((await site.ask('POST /login', { token: 'wrong' })).status).toBe(401);
    const { headers } = await site.ask(
      'POST /login',
      { token: TOKEN },
      { origin: new URL(site.url).origin.replace('http', 'https') },
    );
    expect(headers['set-cookie']).toEqual([expect.stringMatching(/; HttpOnly; SameSite=Strict; Secure$/)]);
    const { cookie } = await logIn(site, TOKEN);
    expect(cookie).not.toContain(TOKEN);
    expect(await who(site, { cookie: `other=1; ${cookie}` })).toBe('operator Ann (token)');
    const claim = Buffer.from(JSON.stringify(['Bo', 9e15])).toString('base64url');
    expect(await who(site, { cookie: cookie.replace(/=[^.]+/, `=${claim}`) })).toBe('TOKEN_NEEDED');

    const { host } = new URL(site.url);
    expect(await who(await mount(TOKENS), { cookie, host })).toBe('operator Ann (token)');
    expect(await who(await mount({ MILLRACE_CONSOLE_TOKEN: `new ${TOKEN}` }), { cookie, host })).toBe('TOKEN_NEEDED');
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 13 * 3_600_000);
    onTestFinished(() => clock.mockRestore());
    expect(await who(site, { cookie })).toBe('TOKEN_NEEDED');
  });

  it('guesses at a short one are limited, and nobody can be locked out of a long one', async () => {
    const [short, long] = [await mount({ MILLRACE_CONSOLE_TOKEN: 'short' }), await mount(TOKENS)];
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now());
    onTestFinished(() => clock.mockRestore());
    for (let guess = 0; guess < 20; guess++)
      for (const site of [short, long]) await who(site, bearer(`guess ${guess}`));
    expect(await who(short, bearer('short'))).toBe('TOO_MANY_GUESSES');
    expect(await who(long, bearer(TOKEN))).toBe('operator token');
    clock.mockReturnValue(Date.now() + 61_000);
    expect(await who(short, bearer('short'))).toBe('operator token');
  });
});

describe('behind a sign-on', () => {
  it("a proxy's header counts only with its secret, and only those listed are operators", async () => {
    const site = await mount({ ...PROXY, MILLRACE_CONSOLE_OPERATORS: 'ann@example.com, cy' });
    const as = (user: string, secret = SECRET) =>
      who(site, { 'x-forwarded-user': user, 'x-millrace-proxy-secret': secret });
    expect([await as('Ann@example.com'), await as('bo')]).toEqual(['operator Ann@example.com', 'viewer bo']);
    for (const refused of [as('cy', 'wrong'), as(''), who(site, { 'x-forwarded-user': 'cy' })])
      expect(await refused).toBe('SIGN_ON_NEEDED');
  });

  it("the server's own function decides, and a failure in it lets nobody in", async () => {
    const onError = vi.fn();
    const users = { ann: { name: 'Ann', role: 'operator' }, bo: { name: 'Bo', role: 'admin' } };
    const authorize = ({ headers: { from } }) =>
      from === 'broken' ? Promise.reject(new Error('private')) : users[from];
    const site = await mount({}, { authorize, onError });
    const answers = await Promise.all(['ann', 'bo', 'cy', 'broken'].map((from) => who(site, { from })));
    expect(answers).toEqual(['operator Ann', 'viewer Bo', 'SIGN_ON_NEEDED', 'UNEXPECTED']);
    expect(onError).toHaveBeenCalledExactlyOnceWith(new Error('private'));
  });
});

describe('in a browser', () => {
  it('requests from other sites are refused, as are bodies that a form could send', async () => {
    const site = await mount({ MILLRACE_CONSOLE_URL: 'https://ops.example/console' });
    const foreign = [
      { origin: 'https://other.example' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1' },
      { 'sec-fetch-site': 'same-site' },
    ];
    for (const route of [...ACTIONS, 'POST /login', 'POST /logout']) {
      for (const headers of foreign) expect((await site.ask(route, {}, headers)).body.error.code).toBe('CROSS_SITE');
      expect((await site.ask(route, '{}', { 'content-type': 'text/plain' })).status).toBe(415);
    }
    for (const origin of [new URL(site.url).origin, 'https://ops.example'])
      expect(await who(site, { origin })).toBe('operator console');
    expect((await site.ask('GET /dead-letters', undefined, { 'sec-fetch-site': 'cross-site' })).status).toBe(200);
  });

  it('a name that is not its own is refused, against DNS rebinding', async () => {
    const site = await mount({ MILLRACE_CONSOLE_URL: 'https://ops.example', MILLRACE_CONSOLE_HOSTS: 'Inner' });
    for (const host of ['other.example', 'localhost.other.example', '127.0.0.1.other.example:80', 'other@localhost']) {
      expect(await who(site, { host })).toBe('UNKNOWN_HOST');
      expect((await site.ask('GET /', undefined, { host })).status).toBe(403);
    }
    for (const host of ['localhost:1', '[::1]:1', 'ops.example', 'inner:80'])
      expect(await who(site, { host })).toBe('operator console');
  });

  it('every answer has a strict policy, and no file outside the pages is served', async () => {
    const site = await mount();
    for (const path of ['/', '/assets/logo.svg', '/pages/main.js', '/api/session', '/api/absent']) {
      const { headers } = await site.ask(`GET ${path}`);
      expect(headers['content-security-policy']).toMatch(
        /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
      );
      expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|http/);
      expect(headers['x-content-type-options']).toBe('nosniff');
    }
    expect((await site.ask('GET /pages/..%2frouter.js')).status).toBe(404);
  });
});

it.each([
  [{ MILLRACE_CONSOLE_TOKEN: 'same', MILLRACE_CONSOLE_READ_TOKEN: 'same' }, 'are equal'],
  [{ MILLRACE_CONSOLE_TOKEN: 'zoë' }, 'printable ASCII'],
  [{ ...PROXY, MILLRACE_CONSOLE_PROXY_SECRET: '' }, 'Set MILLRACE_CONSOLE_PROXY_SECRET'],
  [{ MILLRACE_CONSOLE_OPERATORS: 'ann' }, 'set MILLRACE_CONSOLE_PROXY_USER_HEADER'],
  [{ MILLRACE_CONSOLE_HOSTS: '*' }, 'not a host name'],
  [{ MILLRACE_CONSOLE_URL: 'ops.example' }, 'not a web address'],
])('the settings %o are refused at the start', async (settings, says) => {
  const env = await envWith(settings);
  expect(() => consoleRouter({ env })).toThrow(says);
});
