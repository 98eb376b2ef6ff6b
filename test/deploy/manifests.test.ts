import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { run } from '../../src/stack/run.js';
import { ROOT } from '../support/root.js';
import { describeWith, python, tempDir } from '../support/services.js';
import { containersOf, EVERYTHING, helm, podOf, render, SHOP, selects, TRIAL, WORKER } from './chart.js';

const SETS = Object.entries({
  'one worker': [WORKER],
  'a trial of one worker': [WORKER, TRIAL],
  'the shop': [SHOP],
  'the shop with no hook': [SHOP, { job: { hook: false } }],
  'a trial of the shop': [SHOP, TRIAL],
  'every option': [SHOP, EVERYTHING],
  'a trial with every option': [SHOP, EVERYTHING, TRIAL],
});
// Kubernetes has no schemas for these.
const CUSTOM = ['ScaledObject', 'TriggerAuthentication', 'ServiceMonitor', 'PrometheusRule'];

async function problemsOf(resources: object[]): Promise<string> {
  const path = join(tempDir(), 'manifests.json');
  writeFileSync(path, JSON.stringify(resources));
  const args = [join(ROOT, 'test/deploy/validate-manifests.py'), path, '1.30', '1.37'];
  return (await run({ file: await python(), args })).output;
}

describeWith(['helm', 'python'], "the chart's manifests", () => {
  it("fit Kubernetes's strict schemas", async () => {
    const resources = [];
    for (const [, values] of SETS) resources.push(...(await render(...values)).all);
    const builtIn = resources.filter(({ kind }) => !CUSTOM.includes(kind));
    const distinct = new Map(builtIn.map((resource) => [JSON.stringify(resource), resource]));
    const misspelt = { apiVersion: 'v1', kind: 'Service', metadata: { name: 'misspelt' }, spec: { selektor: {} } };
    const problems = await problemsOf([...distinct.values(), misspelt]);
    const refusal = expect.stringMatching(/^service\/misspelt .*selektor/);
    expect(problems.trim().split('\n')).toEqual([refusal, refusal]);
  }, 180_000);
});

describeWith('helm', 'the chart', () => {
  it.each(SETS)('passes helm lint for %s', async (_, values) => {
    expect(await helm(['lint', '--strict', '--kube-version', '1.30.0'], values)).toContain('0 chart(s) failed');
  });

  it.each(SETS)('restricts every pod, and selects each by its own labels, for %s', async (_, values) => {
    const { all, ofKind } = await render(...values);
    const workloads = ofKind('Deployment', 'StatefulSet', 'Job', 'Pod');
    expect(workloads.length).toBeGreaterThan(2);
    for (const workload of workloads) {
      expect(podOf(workload).spec).toMatchObject({
        automountServiceAccountToken: false,
        enableServiceLinks: false,
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
      });
      for (const container of containersOf(workload)) {
        expect(container.image).toMatch(/:\d+\.\d+|@sha256:/);
        expect(container.resources.limits.memory).toBeDefined();
        expect(container.securityContext).toEqual({
          allowPrivilegeEscalation: false,
          readOnlyRootFilesystem: workload.kind !== 'StatefulSet',
          capabilities: { drop: ['ALL'] },
        });
      }
    }
    for (const { metadata, spec } of ofKind('Service', 'PodDisruptionBudget', 'Deployment', 'StatefulSet')) {
      const chosen = workloads.filter((workload) => selects(spec.selector.matchLabels ?? spec.selector, workload));
      expect(chosen.map((workload) => workload.metadata.name)).toEqual([metadata.name]);
    }
    expect(new Set(all.map(({ kind, metadata }) => `${kind}/${metadata.name}`)).size).toBe(all.length);
  });
});
