import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { describe, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { topicsSchema } from '../../scripts/topics-schema.js';
import { readCatalog } from '../../src/cli/topics/folder.js';
import { ROOT } from '../support/root.js';
import { declaring, failureOf, folderWith, jsonIn, run } from './kit.js';

const CLEAN = `topics:
  - name: orders
    partitions: 12
    replicationFactor: 3
    config: { cleanup.policy: compact, retention.ms: 7d }
`;
const ORDERS = {
  name: 'orders',
  partitions: 12,
  replicationFactor: 3,
  config: { 'cleanup.policy': 'compact', 'retention.ms': '604800000' },
};
const STRIMZI = `apiVersion: kafka.strimzi.io/v1beta2
kind: KafkaTopic
metadata: { name: other-name, labels: { strimzi.io/cluster: main } }
spec:
  topicName: orders
  partitions: 12
  replicas: 3
  config: { cleanup.policy: [compact], retention.ms: 6.048e+08 }
`;
const BY_ENVIRONMENT = `defaults: { replicationFactor: 1, config: { retention.ms: 1d } }
environments:
  dev:
  prod: { clusterId: abc, defaults: { replicationFactor: 3, config: { min.insync.replicas: 2 } } }
topics:
  - name: orders
    partitions: 2
    environments:
      prod: { partitions: 24, config: { retention.ms: forever } }
  - { name: scratch, only: [dev] }
`;
const UTF16 = Buffer.from(`\ufeff${CLEAN}`, 'utf16le');
const SPELLINGS = {
  'quoted numbers': CLEAN.replace(/: (\d+)$/gm, ': "$1"').replace('7d', "'604800000'"),
  'several documents, some empty': `---\n# none\n---\ntopics: []\n---\n${CLEAN}...\n---\n`,
  'anchors and a merge': `x-base: &base { partitions: 12, replicationFactor: 1 }\n${CLEAN.replace('partitions: 12', '<<: *base')}`,
  'a Strimzi resource': STRIMZI,
  'a list from kubectl': `kind: List\nitems:\n  - ${STRIMZI.replaceAll('\n', '\n    ')}`,
};

function topicsIn(dir: string, environment?: string) {
  const catalog = readCatalog({ dir }, 'needed');
  expect(catalog.findings).toEqual([]);
  return catalog.topicsIn(environment).map(({ source: _source, ...topic }) => topic);
}

describe('topic files', () => {
  it.each<[string, string | Buffer]>([
    ['the plain form', CLEAN],
    ['a byte-order mark', `\ufeff${CLEAN}`],
    ['UTF-16', UTF16],
    ['big-endian UTF-16', Buffer.from(UTF16).swap16()],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ...Object.entries(SPELLINGS),
  ])('mean the same with %s', (_, content) => {
    expect(topicsIn(folderWith({ 'a.yaml': content }))).toEqual([ORDERS]);
  });

  it('are found in subfolders and as .yml, once, and not among hidden files', () => {
    const dir = folderWith({
      'shop/A.YML': CLEAN,
      '.a.yaml': 'broken: [',
      'README.md': '[',
      'kustomization.yaml': '[',
    });
    symlinkSync(dir, join(dir, 'shop/loop'));
    expect(topicsIn(dir)).toEqual([ORDERS]);
  });

  it('keep names and 64-bit numbers as they are written', () => {
    const dir = declaring('name: 007, config: { flush.ms: 9223372036854775807 }', 'name: 1e3', 'name: true');
    expect(topicsIn(dir)).toMatchObject([
      { name: '007', config: { 'flush.ms': '9223372036854775807' } },
      { name: '1e3' },
      { name: 'true' },
    ]);
  });

  it('give each environment its values', () => {
    const dir = folderWith({ 'a.yaml': BY_ENVIRONMENT });
    const base = { replicationFactor: 1, config: { 'retention.ms': '86400000' } };
    expect(topicsIn(dir)).toEqual([{ name: 'orders', partitions: 2, ...base }]);
    expect(topicsIn(dir, 'dev').at(-1)).toEqual({ name: 'scratch', ...base });
    expect(topicsIn(dir, 'prod')).toEqual([
      {
        name: 'orders',
        partitions: 24,
        replicationFactor: 3,
        config: { 'retention.ms': '-1', 'min.insync.replicas': '2' },
      },
    ]);
    expect(() => topicsIn(dir, 'prd')).toThrow('Did you mean "prod"?');
  });
});

const topic = (rest: string): string => `topics:\n  - name: a\n    ${rest}\n`;
/** Those that an editor shows too come first. */
const MISTAKES: [text: string, line: number, message: string][] = [
  [topic('partition: 3'), 3, 'Did you mean "partitions"?'],
  [topic('replicas: 3'), 3, 'Did you mean "replicationFactor"?'],
  [topic('retention.ms: 7d'), 3, 'Put it in "config".'],
  [topic('partitions: 0'), 3, 'Use a whole number from 1'],
  [topic('partitions: 1.5'), 3, 'Use a whole number from 1'],
  [topic('config: { retension.ms: 7d }'), 3, 'Did you mean "retention.ms"?'],
  [topic('config: { log.retention.hours: 7 }'), 3, 'Did you mean "retention.ms"?'],
  [topic('config: { __proto__: 7 }'), 3, 'put it in "uncheckedConfig"'],
  [topic('config: { cleanup.policy: compcat }'), 3, 'Did you mean "compact"?'],
  [topic('config: { retention.ms: 7 days }'), 3, 'such as 7d, or forever'],
  [topic('config: { retention.ms: 1M }'), 3, 'such as 7d'],
  [topic('config: { retention.ms: }'), 3, 'has no value'],
  [topic('config: { min.cleanable.dirty.ratio: 2 }'), 3, 'from 0 to 1'],
  [topic('config: [a]'), 3, 'must be a map'],
  ['topics:\n  - name: a/b\n', 2, 'has "/"'],
  [`topics:\n  - name: ${'a'.repeat(250)}\n`, 2, 'at most 249'],
  ['topics:\n  - partitions: 1\n', 2, 'has no "name"'],
  ['topic:\n  - name: a\n', 1, 'Did you mean "topics"?'],
  ['- name: a\n', 1, 'Put "topics:" above it'],
];
const DEEPER_MISTAKES: typeof MISTAKES = [
  [topic('config: { segment.bytes: 2GiB }'), 3, 'The most is 2147483647'],
  [topic('name: b'), 3, 'is on line 2 already'],
  ['topics:\n  - name: __consumer_offsets\n', 2, "Kafka's own"],
  ['topics:\n  - name: a\n---\ntopics:\n  - name: a\n', 5, 'a.yaml:2 already'],
  ['topics:\n  - name: a.b\n  - name: a_b\n', 3, 'collides with "a.b"'],
  [`environments: { prod: }\n${topic('environments: { prd: {} }')}`, 4, 'Did you mean "prod"?'],
  ['clusterId: a\n---\nclusterId: b\n', 3, 'pins another cluster'],
  ['topics:\n\t- name: a\n', 2, 'has a tab'],
  ['topics:\n  - name: "a\n', 3, 'not valid YAML'],
  ['topics: &all\n  - *all\n', 2, 'No &all is complete'],
  [STRIMZI.replace('KafkaTopic', 'KafkaTopics'), 2, 'Did you mean "KafkaTopic"?'],
  [STRIMZI.replace('KafkaTopic', 'ＫａｆｋａＴｏｐｉｃ'), 2, 'Did you mean "KafkaTopic"?'],
  [STRIMZI.replace('kind: KafkaTopic\n', ''), 1, 'Add "kind: KafkaTopic"'],
  [`\`\`\`yaml\n${CLEAN}\`\`\`\n`, 1, "Markdown's fence"],
  [topic('partitions:\u00a03'), 3, 'no-break space'],
  [`${CLEAN}<<<<<<< HEAD\n`, 6, 'merge conflict'],
  [STRIMZI.replace('replicas', 'replica'), 7, 'Did you mean "replicas"?'],
];

describe('millrace topics validate', () => {
  it.each([...MISTAKES, ...DEEPER_MISTAKES])('finds %j on line %i', async (text, line, message) => {
    const dir = folderWith({ 'a.yaml': text });
    const { valid, findings } = jsonIn(await run(`topics validate --json --dir ${dir}`), 1);
    const finding = { file: join(dir, 'a.yaml'), line, severity: 'error', message: expect.stringContaining(message) };
    expect([valid, findings[0]]).toMatchObject([false, finding]);
  });

  it('reports every file, and shows their text as text', async () => {
    const dir = folderWith({
      'a.yaml': 'topics:\n  - name: "\\e[2J"\n',
      'b.yaml': Buffer.from('# caf\xe9\n', 'latin1'),
    });
    const { code, stdout } = await run(`topics validate --dir ${dir}`);
    expect(stdout).toContain(`${dir}/a.yaml:2:11: error: The topic's name "\\u001b[2J"`);
    expect(stdout).toMatch(/b\.yaml.*line 1 is not UTF-8.*\n2 errors/);
    expect(code).toBe(1);
  });

  it('warns of what is seldom meant, and passes', async () => {
    const dir = folderWith({
      'a.yaml': topic('replicationFactor: 1\n    config: { retention.ms: 7, min.insync.replicas: 2 }'),
      'b.yaml': '',
      'c.yaml': `kind: KafkaUser\n---\n${STRIMZI.replace('labels', 'annotations').replace('cluster: main', 'managed: "false"')}`,
    });
    const { topics, findings } = jsonIn(await run(`topics validate --json --dir ${dir}`));
    const expected = ['replicationFactor of 1', 'write 7d', 'is empty', 'KafkaUser', 'left alone'];
    expect(findings).toMatchObject(expected.map((text) => ({ message: expect.stringContaining(text) })));
    expect(topics).toEqual(['a']);
  });

  it('fails where there is nothing to read', async () => {
    expect(failureOf(await run('topics validate'))).toContain('There is no folder topics');
    expect(failureOf(await run(`topics validate --dir ${folderWith({})}`))).toContain('has no .yaml or .yml file');
    expect(failureOf(await run(`topics plan --dir ${folderWith({ 'a.yml': '' })}`))).toContain('a.yml is empty');
  });

  it('is not multiplied by nested aliases', async () => {
    const levels = Array.from({ length: 40 }, (_, at) => `x-${at + 1}: &a${at + 1} [*a${at}, *a${at}, *a${at}]\n`);
    const dir = folderWith({ 'a.yaml': `x-0: &a0 x\n${levels.join('')}topics: *a40\n` });
    expect((await run(`topics validate --dir ${dir}`)).stdout).toContain('A topic is a list');
  });
});

describe('topics.schema.json', () => {
  const shipped = JSON.parse(readFileSync(`${ROOT}topics.schema.json`, 'utf8'));
  const check = new Ajv({ allowUnionTypes: true }).compile(shipped);
  const passes = (text: string) => parseAllDocuments(text, { merge: true }).every((each) => check(each.toJS()));

  it('is what "npm run format" writes', () => {
    expect(shipped).toEqual(JSON.parse(JSON.stringify(topicsSchema)));
  });

  it('agrees with validate', () => {
    expect([CLEAN, BY_ENVIRONMENT, ...Object.values(SPELLINGS)].filter((text) => !passes(text))).toEqual([]);
    expect(MISTAKES.filter(([text]) => passes(text))).toEqual([]);
  });
});
