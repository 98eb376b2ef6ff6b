import { expect, it } from 'vitest';
import type { KafkaSecurity } from '../../../src/stack/kafka-security.js';
import { LEDGER, millrace } from '../../cli/launch.js';
import { ROOT } from '../../support/root.js';
import { eventually, freshDatabase, query, services } from '../../support/services.js';
import { commandsOn, type ThreeBrokers } from '../cluster.js';
import { failureOf, jsonIn } from '../kit.js';

const TICKETS = `${ROOT}test/topics/apps/tickets.js`;

export function appsSuite(cluster: ThreeBrokers, user: KafkaSecurity & { ca: string }): void {
  const { cli } = commandsOn(cluster);

  it('resets stored positions with --app, so that the service does what the preview said', async () => {
    const env = { KAFKA_BROKERS: cluster.brokers.join(), DATABASE_URL: await freshDatabase() };
    const withApp = (command: string, input = '') => cli(`${command} --app ${TICKETS}`, { env, input });
    const reset = async (flags: string) => jsonIn(await withApp(`groups reset sales --json ${flags}`));
    const sell = async (...prices: number[]) => {
      const input = prices.map((price) => JSON.stringify({ seat: 'A1', price })).join('\n');
      expect(await withApp('produce tickets.sales --type sold', input)).toMatchObject({ code: 0 });
    };
    /** The prices that one run of the service books. */
    async function work(): Promise<number[]> {
      expect(await millrace(['run', TICKETS, '--stop-when-empty'], { env })).toMatchObject({ code: 0 });
      const sql = 'with gone as (delete from booked returning *) select price from gone order by id';
      return (await query<{ price: number }>(env.DATABASE_URL, sql)).map(({ price }) => price);
    }

    expect((await withApp('topics apply --yes')).stdout).toContain('Created tickets.sales.tickets.dead');
    expect((await withApp('produce tickets.sales --type sold', '{"seat":"A1"}')).stderr).toMatch(/^Line 1: .*price/);
    await sell(1, 2, 3);
    expect(JSON.parse((await withApp('tail tickets.sales --no-follow --max 1 --json')).stdout)).toMatchObject({
      key: 'A1',
      keyFormat: 'avro',
    });
    expect(jsonIn(await withApp('groups list --json'))).toMatchObject([{ state: 'NotStarted', lag: 3 }]);
    expect(await work()).toEqual([1, 2, 3]);
    expect((await withApp('topics plan')).code).toBe(0);
    expect(failureOf(await cli('groups reset tickets.sales --to-earliest --execute'))).toContain('Add --app');

    expect(await reset('--to-offset 1')).toMatchObject({ executed: false, store: { forgotten: 2 } });
    expect(await work()).toEqual([]);
    expect(await reset('--to-offset 1 --execute')).toMatchObject({ partitions: [{ from: 3, to: 1, repeated: 2 }] });
    expect(await cluster.witness.lag('tickets.sales')).toContainEqual(['tickets.sales', 0, 1, 3, 2]);
    expect(await work()).toEqual([2, 3]);

    await sell(4, 5);
    await reset('--shift-by 1 --execute');
    expect(await work()).toEqual([5]);
    await reset('--to-earliest --keep-inbox --execute');
    expect(await work()).toEqual([4]);

    await sell(-1, 6);
    expect(await work()).toEqual([]);
    expect(failureOf(await withApp('groups reset sales --to-earliest --execute'))).toContain('held or parked');
    expect(jsonIn(await withApp('groups lag sales --json'))).toMatchObject([{ lag: 0 }]);
  });

  it("prints ACLs that Kafka's tool takes, and that are enough for the app", async () => {
    const admin = { KAFKA_BROKERS: cluster.brokers.join(), LEDGER_NAME: user.username };
    const env = {
      ...admin,
      DATABASE_URL: await freshDatabase(),
      SCHEMA_REGISTRY_URL: services.registryUrl,
      KAFKA_BROKERS: cluster.secureBrokers.join(),
      KAFKA_TLS_CA: user.ca,
      KAFKA_SASL_MECHANISM: 'PLAIN',
      KAFKA_SASL_USERNAME: user.username,
      KAFKA_SASL_PASSWORD: user.password,
    };
    const [entries, posted] = [`${user.username}.entries`, `${user.username}.posted`];
    const refused = await millrace(['topics', 'apply', '--app', LEDGER, '--yes'], { env });
    expect(failureOf(refused)).toContain('Sign in as a user who has that right');
    expect(await millrace(['topics', 'apply', '--app', LEDGER, '--yes'], { env: admin })).toMatchObject({ code: 0 });
    expect(failureOf(await cli(`tail ${entries} --no-follow`, { env }))).toContain('Kafka refused');

    const { stdout } = await millrace(['topics', 'plan', '--app', LEDGER, '--acls'], { env: admin });
    const grants = [...stdout.replace(/ \\\n +/g, ' ').matchAll(/^kafka-acls\.sh --bootstrap-server \S+ (.+)$/gm)];
    expect(grants).toHaveLength(3);
    for (const [, args = ''] of grants) await cluster.witness.tool('AclCommand', args.replaceAll("'", ''));

    // The second is retried once, and the third becomes a dead letter.
    const input = [0, 1, 9]
      .map((failures, seq) => JSON.stringify({ account: 'a', seq, amount: 5, failures }))
      .join('\n');
    const produce = `produce ${entries} --type ledger.Entry --dir ${ROOT}examples/ledger/schemas`;
    expect(await cli(produce, { env, input })).toMatchObject({ code: 0 });
    const run = await millrace(['run', LEDGER, '--no-create-topics', '--stop-when-empty'], { env });
    expect(run, run.stderr).toMatchObject({ code: 0, stdout: expect.not.stringContaining('AUTHORIZATION') });
    const tail = async (topic: string) =>
      (await cli(`tail ${topic} --no-follow`, { env: { SCHEMA_REGISTRY_URL: services.registryUrl } })).stdout;
    await eventually(async () => expect(await tail(posted)).toMatch(/"balance":"5".*\n.*"balance":"10"/));
    expect(await tail(`${entries}.${user.username}.dead`)).toContain('"failures":9');
    expect(failureOf(await cli(`tail ${posted} --no-follow`, { env }))).toContain('Kafka refused to read');
  });
}
