import { expect, it } from 'vitest';
import { openDatabase, ownPostgres } from '../../test/support/postgres-servers.js';
import {
  type Certificate,
  createCertificate,
  describeWith,
  eventually,
  oldestPostgresBinDir,
  services,
} from '../../test/support/services.js';
import { createTopic, numbered, numbers, openTransport, TestMember } from '../../test/support/transport-harness.js';
import { UnavailableError } from '../model/errors.js';
import { systemClock } from '../runtime/system-clock.js';
import { postgres } from './channel/channel.js';
import { Signals } from './signals.js';

const TLS_STATE = 'select ssl, client_dn from pg_stat_ssl where pid = pg_backend_pid()';

for (const { need, version, binDir } of [
  { need: 'postgres', version: 'the newest Postgres', binDir: undefined },
  { need: 'postgres15', version: 'Postgres 15', binDir: oldestPostgresBinDir },
] as const) {
  describeWith(need, `a server of its own, on ${version}`, () => {
    let certificate: Certificate;
    const server = ownPostgres(async () => {
      certificate = await createCertificate();
      return { binDir, tls: certificate };
    });

    it('speaks TLS as the URL and the CA ask', async () => {
      const trusting = { DATABASE_TLS_CA: certificate.ca };
      const withIdentity = { ...trusting, DATABASE_TLS_CERT: certificate.cert, DATABASE_TLS_KEY: certificate.key };
      for (const [parameters, env, ssl] of [
        ['', {}, false],
        ['?sslmode=require', {}, true],
        ['', trusting, true],
        ['?sslmode=verify-full', trusting, true],
        ['?sslmode=verify-ca', withIdentity, true],
      ] as const) {
        expect((await openDatabase(server().url + parameters, {}, env).query(TLS_STATE)).rows).toMatchObject([{ ssl }]);
      }
    });

    it('refuses a certificate that it cannot trust', async () => {
      const stranger = { DATABASE_TLS_CA: (await createCertificate()).ca };
      const refusal = { name: 'ConfigurationError', message: expect.stringMatching(/^.*DATABASE_TLS_CA.*$/) };
      await expect(openDatabase(`${server().url}?sslmode=verify-full`).check()).rejects.toMatchObject(refusal);
      await expect(openDatabase(`${server().url}?sslmode=require`, {}, stranger).check()).rejects.toMatchObject(
        refusal,
      );
    });

    it('outlives a restart under idle, borrowed and busy connections', async () => {
      const database = openDatabase(server().url, {}, { DATABASE_TLS_CA: certificate.ca });
      const [borrowed, busy] = [await database.connect(), await database.connect()];
      await database.query('select 1');
      const running = Promise.allSettled([busy.query('select pg_sleep(60)'), busy.query('select 1')]);
      await server().halt();
      expect(await running).toEqual(Array(2).fill({ status: 'rejected', reason: expect.any(UnavailableError) }));
      await eventually(() => borrowed.lost);
      await expect(borrowed.query('select 1')).rejects.toBeInstanceOf(UnavailableError);
      await expect(database.query('select 1')).rejects.toBeInstanceOf(UnavailableError);
      await expect(database.check()).rejects.toThrow(/^Postgres at .* is unavailable: .*ECONNREFUSED.*DATABASE_URL\.$/);
      borrowed.release();
      busy.release();
      await server().restart();
      expect((await database.query('select 1 as n')).rows).toEqual([{ n: 1 }]);
    });

    it('hears signals and reads a channel again after a restart', async () => {
      const database = openDatabase(server().url);
      const [sender, listener] = [0, 1].map(() => new Signals(database, 'hints', systemClock)) as [Signals, Signals];
      const heard = new Set<string>();
      listener.listen((name) => heard.add(name));
      const transport = openTransport(postgres('any', { database: server().url }));
      const topic = await createTopic(transport, 1);
      await transport.send(topic, numbered(0, 3));
      const member = new TestMember(transport, [topic]);
      await eventually(() => expect(member.values).toEqual(numbers(0, 3)));

      await server().halt();
      sender.send('lost');
      member.held[0]?.feed.acknowledge(2);
      await expect(transport.send(topic, numbered(3, 6))).rejects.toBeInstanceOf(UnavailableError);
      await eventually(() => expect(member.subscription.problem()).toMatch(/^Postgres at .* is unavailable.*$/));
      await server().restart();

      await transport.send(topic, numbered(3, 6));
      await eventually(() =>
        expect([member.values, member.subscription.problem()]).toEqual([numbers(0, 6), undefined]),
      );
      expect(member.readers).toHaveLength(1);
      const acknowledged = () => database.query('select acknowledged::int from millrace.channel_positions');
      await eventually(async () => expect((await acknowledged()).rows).toEqual([{ acknowledged: 2 }]));
      await eventually(() => {
        sender.send('after');
        return heard.has('after');
      });
      await Promise.all([sender.close(), listener.close()]);
    });
  });
}

describeWith('postgres', 'a server without TLS', () => {
  it('is refused when TLS is asked for', async () => {
    const checking = openDatabase(`${services.databaseUrl}?sslmode=require`).check();
    await expect(checking).rejects.toMatchObject({ name: 'ConfigurationError', code: 'DATABASE_TLS_FAILED' });
  });
});
