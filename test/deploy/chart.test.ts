import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT } from '../support/root.js';
import { describeWith } from '../support/services.js';
import { containersOf, EVERYTHING, podOf, readYaml, render, SHOP, TRIAL, variablesOf, WORKER } from './chart.js';

const billing = (settings: object) => ({ apps: { billing: settings } });
const appOf = (deployment) => podOf(deployment).spec.containers[0];
const namesOf = (resource) => containersOf(resource).map(({ name }) => name);

it('keeps a true copy of the alert rules in the chart', () => {
  const text = (path: string) => readFileSync(join(ROOT, path), 'utf8');
  expect(text('helm/millrace/files/alerts.yaml')).toBe(text('monitoring/alerts.yaml'));
});

describeWith('helm', 'the chart', () => {
  describe('an app', () => {
    it('runs its file, lives by its own probe, and has longer to stop than its handlers', async () => {
      const { get } = await render(WORKER, billing({ args: ['--worker', 'orders'], shutdownWaitSeconds: 100 }));
      const deployment = get('Deployment', 'billing');
      expect(appOf(deployment)).toMatchObject({
        command: ['node', 'node_modules/millrace/bin/millrace.js', 'run', 'dist/app.js', '--worker', 'orders'],
        livenessProbe: { httpGet: { path: '/healthz' } },
        readinessProbe: { httpGet: { path: '/readyz' } },
      });
      expect(variablesOf(appOf(deployment))).toEqual({
        DATABASE_URL: { name: 'billing', key: 'database-url' },
        KAFKA_BROKERS: 'kafka.example:9092',
        PORT: '8080',
        SHUTDOWN_WAIT: '100s',
      });
      expect(podOf(deployment).spec).toMatchObject({ terminationGracePeriodSeconds: 120, shareProcessNamespace: true });
      expect(appOf(deployment)).not.toHaveProperty('lifecycle');
    });

    it('replaces defaults, also by false, 0 and an empty list, and leaves other apps alone', async () => {
      const own = { replicas: 0, autoscaling: { enabled: false }, uses: [], image: { repository: 'other' } };
      const { get } = await render(SHOP, EVERYTHING, { apps: { orders: own } });
      expect(get('Deployment', 'orders').spec.replicas).toBe(0);
      expect(get('ScaledObject', 'orders')).toBeUndefined();
      expect(variablesOf(appOf(get('Deployment', 'orders')))).not.toHaveProperty('KAFKA_BROKERS');
      expect(appOf(get('Deployment', 'orders')).image).toMatch(/^other@/);
      expect(appOf(get('Deployment', 'products')).image).toMatch(/^millrace-shop@/);
    });

    it('keeps text as text', async () => {
      const env = { NOTE: 'a: "b"\n{{ .Values }} # $(PORT)', WORD: 'on', LARGE: 20_000_000, OFF: false };
      const { get } = await render(WORKER, billing({ env, args: ['$(PORT)'] }));
      const container = appOf(get('Deployment', 'billing'));
      expect(variablesOf(container)).toMatchObject({
        NOTE: 'a: "b"\n{{ .Values }} # $$(PORT)',
        WORD: 'on',
        LARGE: '20000000',
        OFF: 'false',
      });
      expect(container.command.at(-1)).toBe('$$(PORT)');
    });

    it('gets the credentials of only those servers that it uses', async () => {
      const { get, ofKind } = await render(SHOP, EVERYTHING);
      const names = (app: string) => Object.keys(variablesOf(appOf(get('Deployment', app)))).join();
      expect(names('storefront')).not.toMatch(/KAFKA|REGISTRY|DATABASE|REDIS/);
      expect(names('orders')).toMatch(/KAFKA_SASL_PASSWORD/);
      expect(names('orders')).not.toMatch(/REDIS/);
      expect(names('console')).toMatch(/ORDERS_DATABASE_TLS_CA/);
      expect(ofKind('Secret')).toEqual([]);
    });

    it("restarts the console when its list of databases changes, and no pod when another's settings do", async () => {
      const [before, after] = [await render(SHOP), await render(SHOP, { apps: { ratings: { env: { A: 'b' } } } })];
      const changed = after
        .ofKind('Deployment')
        .filter((each, index) => JSON.stringify(each) !== JSON.stringify(before.ofKind('Deployment')[index]));
      expect(changed.map(({ metadata }) => metadata.name)).toEqual(['shop-ratings']);
      const more = await render(SHOP, { apps: WORKER.apps });
      const checksum = ({ get }) => podOf(get('Deployment', 'console')).metadata.annotations['checksum/config'];
      expect(checksum(more)).not.toBe(checksum(before));
    });
  });

  describe('the Job', () => {
    it('runs before an install or upgrade, and needs nothing that the release makes', async () => {
      const job = (await render(SHOP, EVERYTHING)).get('Job', 'setup');
      expect(job.metadata.annotations['helm.sh/hook']).toBe('pre-install,pre-upgrade');
      const migrations = ['orders', 'products', 'ratings', 'warehouse'].map((name) => `migrate-${name}`);
      expect(namesOf(job)).toEqual(['schemas', 'topics', ...migrations]);
      expect(podOf(job).spec.volumes.map(({ name }) => name)).toEqual(['tmp', 'extra']);
      const topics = containersOf(job)[1];
      expect(topics.command.join(' ')).toMatch(/topics apply --dir topics --env production --yes$/);
      expect(variablesOf(topics).KAFKA_SASL_PASSWORD.name).toBe('kafka-admin');
    });

    it('with no hook, is renamed by a change, and is awaited by the apps on Kafka', async () => {
      const plain = { job: { hook: false } };
      const first = await render(SHOP, plain);
      const name = ({ ofKind }) => ofKind('Job')[0].metadata.name;
      expect(first.ofKind('Job')[0].metadata.annotations).toBeUndefined();
      expect((await render(SHOP, plain)).text).toBe(first.text);
      expect(name(await render(SHOP, plain, { image: { tag: '0.2.0' } }))).not.toBe(name(first));
      expect(namesOf(first.get('Deployment', 'orders'))).toEqual(['wait-for-topics', 'app']);
      expect(namesOf(first.get('Deployment', 'storefront'))).toEqual(['app']);
    });
  });

  describe('a trial', () => {
    it('has no hook but the test, and needs no Secret of a real server', async () => {
      const { all, ofKind } = await render(SHOP, TRIAL);
      expect(all.flatMap(({ metadata }) => metadata.annotations?.['helm.sh/hook'] ?? [])).toEqual(['test']);
      const needed = ofKind('Deployment', 'StatefulSet', 'Job')
        .flatMap(containersOf)
        .flatMap(({ env }) => env.flatMap(({ valueFrom }) => valueFrom?.secretKeyRef ?? []))
        .filter(({ optional }) => !optional);
      expect(new Set(needed.map(({ name }) => name))).toEqual(new Set(['shop-trial']));
    });

    it('renders the same each time with a Secret of your own', async () => {
      const own = { trial: { enabled: true, existingSecret: 'mine' } };
      expect((await render(SHOP, own)).text).toBe((await render(SHOP, own)).text);
    });

    it('gives the workers of one file one database', async () => {
      const { get } = await render(WORKER, TRIAL, { apps: { reports: { file: 'dist/app.js' } } });
      expect(variablesOf(appOf(get('Deployment', 'reports'))).DATABASE_URL).toMatch(/:5432\/billing$/);
    });

    it("pins the compose file's images, and mounts Postgres's data where it does", async () => {
      const { services } = readYaml('docker-compose.yml');
      const { get } = await render(SHOP, TRIAL);
      for (const name of ['kafka', 'registry', 'postgres', 'valkey'])
        expect(appOf(get('StatefulSet', name)).image).toBe(services[name].image);
      expect(appOf(get('StatefulSet', 'postgres')).volumeMounts[0].mountPath).toBe('/var/lib/postgresql');
      expect(services.postgres.volumes).toEqual(['postgres:/var/lib/postgresql']);
    });
  });

  it('scales on each topic that an app reads, from one pod, and leaves its replicas to KEDA', async () => {
    const { get, ofKind } = await render(SHOP, EVERYTHING);
    expect(ofKind('ScaledObject')).toHaveLength(3);
    expect(get('Deployment', 'warehouse').spec).not.toHaveProperty('replicas');
    expect(get('Deployment', 'catalog').spec.replicas).toBe(2);
    expect(get('ScaledObject', 'warehouse').spec).toEqual({
      scaleTargetRef: { name: 'shop-warehouse' },
      minReplicaCount: 1,
      maxReplicaCount: 6,
      triggers: ['products', 'orders'].map((name) => ({
        type: 'kafka',
        authenticationRef: { name: 'shop-warehouse' },
        metadata: {
          bootstrapServers: 'a.example:9093,b.example:9093',
          topic: `shop.${name}`,
          consumerGroup: `shop-warehouse.${name}`,
          lagThreshold: '2000000',
          offsetResetPolicy: 'earliest',
          sasl: 'scram_sha512',
          tls: 'enable',
        },
      })),
    });
    expect(get('TriggerAuthentication', 'warehouse').spec).toEqual({
      env: [{ parameter: 'username', name: 'KAFKA_SASL_USERNAME', containerName: 'app' }],
      secretTargetRef: [
        { parameter: 'password', name: 'kafka', key: 'password' },
        { parameter: 'ca', name: 'kafka', key: 'ca.crt' },
      ],
    });
  });

  it("scrapes the apps under their own labels, and has the package's alert rules", async () => {
    const { get } = await render(SHOP, EVERYTHING);
    const { metadata, spec } = get('ServiceMonitor', 'metrics');
    expect(metadata.labels).toMatchObject({ release: 'prometheus', 'app.kubernetes.io/instance': 'shop' });
    expect(spec.endpoints).toEqual([{ port: 'http', path: '/metrics', interval: '30s', honorLabels: true }]);
    expect(spec.selector.matchExpressions[0].values).toEqual(Object.keys(SHOP.apps).sort());
    expect(get('PrometheusRule', 'alerts').spec).toEqual(readYaml('monitoring/alerts.yaml'));
  });

  it('opens a pod to its callers, and to the ingress controller only if it has an Ingress', async () => {
    const { get } = await render(SHOP, EVERYTHING);
    const peers = (name: string) =>
      get('NetworkPolicy', name).spec.ingress[0].from.map(
        ({ podSelector, namespaceSelector }) =>
          podSelector?.matchLabels['app.kubernetes.io/component'] ??
          namespaceSelector.matchLabels['kubernetes.io/metadata.name'],
      );
    expect(peers('warehouse')).toEqual(['test', 'monitoring', 'catalog', 'gateway', 'orders']);
    expect(peers('gateway')).toEqual(['test', 'monitoring', 'storefront', 'ingress']);
    expect(peers('console')).toEqual(['test', 'ingress']);
  });
});
