import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { freePort, launch } from '../../cli/launch.js';
import { ROOT } from '../../support/root.js';
import { eventually, tempDir, uniqueName } from '../../support/services.js';
import { outsideClient } from '../../support/transport-kafka.js';
import type { Brokers } from '../cluster.js';
import { failureOf } from '../kit.js';
import { linesIn, recordCommands } from './records-kit.js';

export function tailSuite(cluster: Brokers): void {
  const { env, cli, described, newTopic, produce, tailed, send } = recordCommands(cluster);

  it('chooses by time, offset, partition, key and number, and merges partitions by time', async () => {
    const topic = await newTopic('partitions: 2');
    const start = Date.now() - 3_600_000;
    const at = (minute: number) => new Date(start + minute * 60_000).toISOString();
    const messages = [0, 1, 2, 3, 4, 5].map((n) => ({
      partition: n % 2,
      key: `k${n % 3}`,
      value: String(n),
      timestamp: String(Date.parse(at(n))),
    }));
    await send(topic, messages);
    const values = async (flags: string) => (await tailed(`${topic} ${flags}`)).map(({ value }) => value);
    expect(await values('--from-beginning')).toEqual([0, 1, 2, 3, 4, 5]);
    expect(await values(`--since ${at(2)} --until ${at(5)}`)).toEqual([2, 3, 4]);
    expect(await values('--since 1s')).toEqual([]);
    expect(await values('--partition 1 --offset 1')).toEqual([3, 5]);
    expect(await values('--last 1')).toEqual([4, 5]);
    expect(await values('--key k1')).toEqual([1, 4]);
    expect(await values('--key k2 --max 1')).toEqual([2]);
    expect(failureOf(await cli(`tail ${topic} --partition 2`))).toContain('Choose from 0 to 1');
    expect(failureOf(await cli(`tail ${topic}x`))).toContain(`Did you mean "${topic}"?`);
  });

  it('lets no control character reach the terminal, and gives a parser the original', async () => {
    const topic = await newTopic();
    const nasty = '\u001b[2J\u0007\r\n\u009b\u007f\u202e\u2028';
    const headers = { [nasty]: nasty, ce_type: nasty };
    await send(
      topic,
      [nasty, JSON.stringify({ [nasty]: nasty }, null, '\t')].map((value) => ({ key: nasty, value, headers })),
    );
    const [plain, json] = [
      await cli(`tail ${topic} --no-follow --headers`),
      await cli(`tail ${topic} --no-follow --json`),
    ];
    expect(plain.stdout + json.stdout).toMatch(/^([ -~]+\n){8}$/);
    expect(plain.stdout).toContain('0@0  \\u001b[2J\\u0007');
    expect(linesIn(json)).toMatchObject([{ key: nasty, value: nasty, headers }, { value: { [nasty]: nasty } }]);
  });

  it('shows only what is committed, and ends behind the markers of transactions', async () => {
    const topic = await newTopic();
    const producer = outsideClient(cluster.brokers).producer({ transactionalId: uniqueName('tail') });
    await producer.connect();
    onTestFinished(() => producer.disconnect());
    for (const end of ['abort', 'commit', 'abort'] as const) {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [{ value: end }], compression: 1 });
      await transaction[end]();
    }
    await eventually(async () => expect(await tailed(topic)).toMatchObject([{ value: 'commit', offset: 2 }]));
  });

  it('follows from the end in no group, and ends with 0 at Ctrl-C', async () => {
    const topic = await newTopic();
    await produce(`${topic} --format text`, '"before"');
    const tail = launch(['tail', topic, '--json'], { env: env() });
    await tail.printed('add --from-beginning');
    await produce(`${topic} --format text`, '"after"');
    await tail.printed('"after"');
    // This would show a group with a member in the topic, or with an offset there.
    expect(await described(topic)).toMatchObject({ groups: [] });
    expect(linesIn(await tail.interrupt())).toMatchObject([{ value: 'after' }]);
  });

  it('ends quietly when its reader has had enough', async () => {
    const topic = await newTopic();
    await produce(`${topic} --format text`, `"${'x'.repeat(500)}"\n`.repeat(2_500));
    const options = { cwd: tempDir(), env: env() };
    const child = spawn(process.execPath, [`${ROOT}bin/millrace.js`, 'tail', topic, '--from-beginning'], options);
    onTestFinished(() => void child.kill('SIGKILL'));
    const [ended, notes] = [once(child, 'close'), text(child.stderr)];
    child.stdout.once('data', () => child.stdout.destroy());
    expect([await ended, await notes]).toEqual([[0, null], expect.stringMatching(/^Following .*\n$/)]);
  });

  it('shows bytes, and says why once, where no registry is set; and fails where it is away', async () => {
    const topic = await newTopic();
    await send(
      topic,
      [1, 2].map(() => ({ value: Buffer.from('000000000102', 'hex') })),
    );
    const { stdout, stderr } = await cli(`tail ${topic} --no-follow`, { env: { SCHEMA_REGISTRY_URL: '' } });
    expect(stdout).toMatch(/^(\S+ {2}0@\d {2}\(no key\) {2}0x000000000102\n){2}$/);
    expect(stderr).toMatch(/^The value at 0@0 is not decoded.*Set SCHEMA_REGISTRY_URL\.\n2 records\.\n$/);
    const away = { env: { SCHEMA_REGISTRY_URL: `http://127.0.0.1:${await freePort()}` } };
    expect(failureOf(await cli(`tail ${topic} --no-follow`, away))).toContain('add --raw');
  });
}
