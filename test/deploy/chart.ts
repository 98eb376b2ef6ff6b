import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, parseAllDocuments } from 'yaml';
import { run } from '../../src/stack/run.js';
import { findHelm } from '../support/helm.js';
import { ROOT } from '../support/root.js';
import { scratchDir } from '../support/scratch.js';

export const CHART = join(ROOT, 'helm/millrace');
export const NAMESPACE = 'store';

export const readYaml = (path: string) => parse(readFileSync(join(ROOT, path), 'utf8'), { merge: true });

export const SHOP = readYaml('helm/millrace/values-shop.yaml');
export const TRIAL = { trial: { enabled: true } };
export const WORKER = readYaml('test/deploy/values/worker.yaml');
export const EVERYTHING = readYaml('test/deploy/values/everything.yaml');

/** Runs Helm on the chart, with each of `values` as a file. It is given no cluster. */
export async function helm(args: string[], values: object[]): Promise<string> {
  const file = findHelm();
  if (!file) throw new Error('Helm was not found on the PATH. Install Helm 3 or 4.');
  const scratch = scratchDir();
  try {
    const flags = values.flatMap((each, index) => {
      const path = join(scratch.path, `${index}.json`);
      writeFileSync(path, JSON.stringify(each));
      return ['--values', path];
    });
    const all = [...args, CHART, '--namespace', NAMESPACE, ...flags];
    const { ok, stdout, output } = await run({ file, args: all, env: { HOME: scratch.path } });
    if (!ok) throw new Error(output);
    return stdout;
  } finally {
    scratch.remove();
  }
}

export async function render(...values: object[]) {
  const text = await helm(['template', '--kube-version', '1.30.0', 'shop'], values);
  // Kubernetes reads YAML 1.1, in which `on` is a boolean.
  const all = parseAllDocuments(text, { version: '1.1' }).flatMap((document) => {
    if (document.errors[0]) throw document.errors[0];
    return document.toJS() ?? [];
  });
  const ofKind = (...kinds: string[]) => all.filter(({ kind }) => kinds.includes(kind));
  const get = (kind: string, name: string) => ofKind(kind).find(({ metadata }) => metadata.name === `shop-${name}`);
  return { text, all, ofKind, get };
}

export type Rendered = Awaited<ReturnType<typeof render>>;

export const podOf = (resource) => (resource.kind === 'Pod' ? resource : resource.spec.template);
export const containersOf = (resource) => [
  ...(podOf(resource).spec.initContainers ?? []),
  ...podOf(resource).spec.containers,
];

/** Each variable's text, or the key of a Secret that it names. */
export const variablesOf = (container) =>
  Object.fromEntries(container.env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom.secretKeyRef]));

export const selects = (selector: Record<string, string>, resource) =>
  Object.entries(selector).every(([name, value]) => podOf(resource).metadata.labels[name] === value);
