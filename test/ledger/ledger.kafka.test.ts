import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { describeWith, eventually, freshDatabase, python, query, services, uniqueName } from '../support/services.js';

const MILLRACE = 'bin/millrace.js';
const APP = 'examples/ledger/app.ts';
const [ENTRIES, ACCOUNTS] = [20_000, 500];
const PATIENT = { timeoutMs: 120_000 };

const entries = Array.from({ length: ENTRIES }, (_, at) => ({
  account: `konto-é-${at % ACCOUNTS}`,
  seq: Math.floor(at / ACCOUNTS),
  // Beyond what a double holds exactly, and of both signs.
  amount: String((at % 3 === 0 ? -1n : 1n) * (2n ** 54n + BigInt(at))),
  failures: at % 2_857 === 1_000 ? 1_000 : (at * 7_919) % 10_007 < 500 ? 1 : 0,
  memo: `entry ${at}`,
}));
const permanent = entries.filter(({ failures }) => failures > 3);

function expectedPostings(): Map<string, object[]> {
  const postings = new Map<string, { account: string; seq: number; balance: string; memo: string }[]>();
  for (const { account, seq, amount, memo } of entries.filter(({ failures }) => failures <= 3)) {
    const earlier = postings.get(account) ?? [];
    const balance = String(BigInt(earlier.at(-1)?.balance ?? 0) + BigInt(amount));
    postings.set(account, [...earlier, { account, seq, balance, memo }]);
  }
  return postings;
}

async function ledgerOf(kind: string) {
  const name = uniqueName('ledger');
  const env = {
    ...process.env,
    DATABASE_URL: await freshDatabase(),
    KAFKA_BROKERS: services.brokers.join(),
    SCHEMA_REGISTRY_URL: services.registryUrl,
    LEDGER_NAME: name,
    LEDGER_HANDLER: kind,
  };
  const jsonFrom = async (file: string, args: string[], input?: unknown) => {
    const running = promisify(execFile)(file, args, { env, maxBuffer: 2 ** 28 });
    running.child.stdin?.end(JSON.stringify(input));
    return JSON.parse((await running).stdout);
  };
  return {
    name,
    client: async (args: string[], input?: unknown) =>
      jsonFrom(await python(), ['test/ledger/client.py', ...args], input),
    millrace: (...args: string[]) => jsonFrom(process.execPath, [MILLRACE, ...args, APP, '--json']),
    async count(table: string): Promise<number> {
      return (await query(env.DATABASE_URL, `select count(*)::int from millrace_${name}.${table}`))[0].count;
    },
    startWorker() {
      const worker = spawn(process.execPath, [MILLRACE, 'run', APP], { env, stdio: ['ignore', 'ignore', 'inherit'] });
      onTestFinished(() => void worker.kill('SIGKILL'));
      return worker;
    },
  };
}

describeWith('python', 'the ledger, fed and read by Python', () => {
  it.each(['sql', 'rerunnable', 'state'])(
    'keeps every account in order through a SIGKILL, with a %s handler',
    { timeout: 300_000 },
    async (kind) => {
      const { name, client, millrace, count, startWorker } = await ledgerOf(kind);
      const [victim, survivor] = [startWorker(), startWorker()];
      await eventually(() => count('partitions'), PATIENT);
      await eventually(async () => expect((await client(['group', name])).partitions).toEqual([12, 12]), PATIENT);

      const written = client(['write', name], entries);
      await eventually(async () => expect(await count('inbox')).toBeGreaterThan(ENTRIES / 3), PATIENT);
      victim.kill('SIGKILL');
      await once(victim, 'exit');
      expect((await count('inbox')) - (await count('waiting'))).toBeLessThan(ENTRIES - permanent.length);
      expect(await written).toBe(ENTRIES);

      await eventually(async () => {
        expect([await count('inbox'), await count('waiting'), await count('outbox')]).toEqual([ENTRIES, 0, 0]);
      }, PATIENT);
      await eventually(
        async () => expect(await client(['group', name])).toEqual({ lag: 0, partitions: [24] }),
        PATIENT,
      );

      const posted = new Map<string, object[]>();
      const ids = new Set<string>();
      for (const { key, headers, value } of await client(['read', `${name}.posted`])) {
        if (!ids.has(headers.ce_id)) posted.set(key, [...(posted.get(key) ?? []), value]);
        ids.add(headers.ce_id);
      }
      expect(posted).toEqual(expectedPostings());

      const letters: { key: string; attempts: number; error: { message: string } }[] = await millrace(
        'dead-letters',
        'list',
      );
      expect(
        letters.map(({ key, attempts, error }) => `${key} ${attempts} ${error.message.split('"')[1]}`).sort(),
      ).toEqual(permanent.map(({ account, memo }) => `${account} 4 ${memo}`).sort());
      const memosOn = async (topic: string) =>
        new Set((await client(['read', `${name}.entries.${name}.${topic}`])).map(({ value }) => value.memo));
      expect(await memosOn('dead')).toEqual(new Set(permanent.map(({ memo }) => memo)));
      expect(await memosOn('retry-1s')).toEqual(
        new Set(entries.filter(({ failures }) => failures > 0).map(({ memo }) => memo)),
      );

      survivor.kill('SIGTERM');
      expect(await once(survivor, 'exit')).toEqual([0, null]);
    },
  );
});
