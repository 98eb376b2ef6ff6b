import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { WITH_DATABASE } from '../../scripts/shop/shop.js';
import { launchNode } from '../cli/launch.js';
import { ROOT } from '../support/root.js';

// In a process of its own, where the apps find Millrace as they do in production.
const LIST_CHANNELS = `
const apps = await Promise.all(${JSON.stringify(WITH_DATABASE)}.map((name) => import(\`./apps/\${name}/dist/app.js\`)));
const channels = apps.flatMap((app) => Object.values(app.default.channels));
console.log(JSON.stringify(channels.map(({ topic, options: { partitions, subjects, carries }, topicSettings: { config } }) =>
  ({ topic, partitions, config, subjects, records: carries?.map(({ schema }) => schema.name) }))));`;

const read = (path: string) => parse(readFileSync(ROOT + path, 'utf8'));

it('topics/ and schemas/ say of each topic what the apps that use it say', async () => {
  const { stdout } = await launchNode(['--input-type=module', '--eval', LIST_CHANNELS], { cwd: ROOT }).ended;
  const channels: { topic: string; records?: string[] }[] = JSON.parse(stdout);
  const [{ defaults, topics }, subjects] = [read('topics/shop.yaml'), read('schemas/subjects.yaml').topics];
  const written = channels.filter(({ records }) => records).map(({ topic }) => topic);
  expect(written).toEqual(topics.map(({ name }: { name: string }) => name));
  for (const { topic, ...declared } of channels)
    expect({ records: subjects[topic].records, ...declared }).toEqual({ ...defaults, ...subjects[topic] });
});
