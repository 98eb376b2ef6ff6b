import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { metrics } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { event, on } from 'millrace';
import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { gate, Rig } from '../support/rig.js';
import { ROOT } from '../support/root.js';
import { eventually, query, services } from '../support/services.js';
import { samplesIn, valuesOf } from './scrape.js';

const Note = event<string>('note');

async function refuseBad(text: string): Promise<void> {
  if (text === 'slow') await delay(30);
  if (text.startsWith('bad')) throw new Error(text);
}

it('counts outcomes and calls, and shows what waits, under labels that no message chooses', async () => {
  const rig = await Rig.on('postgres');
  const blocked = gate();
  const service = await rig.start({
    handlers: [
      on(Note, { id: 'waits', channel: 'main', retry: { delay: '1h', retries: 1 } }, refuseBad),
      on(Note, { id: 'gives-up', channel: 'main', retry: false, rerunnable: true }, refuseBad),
      on(Note, { id: 'stuck', channel: 'main' }, () => blocked.opened),
    ],
  });
  onTestFinished(blocked.open);
  const before = samplesIn(await service.metrics());
  for (const text of ['slow', 'bad', 'behind', 'behind']) await service.publish(Note, text, { key: 'secret key' });
  const text = await eventually(async () => {
    const now = await service.metrics();
    expect(valuesOf(now, 'waits')).toMatchObject({
      messages_handled_total: 1,
      messages_failed_total: 1,
      messages_dead_lettered_total: 0,
      handler_duration_seconds_count: 2,
      held_keys: 1,
      parked_messages: 3,
      lag: 0,
    });
    expect(valuesOf(now, 'gives-up')).toMatchObject({
      messages_handled_total: 3,
      messages_dead_lettered_total: 1,
      handler_duration_seconds_count: 4,
      'handler_duration_seconds_bucket +Inf': 4,
      dead_letters: 1,
    });
    expect(valuesOf(now, 'stuck')).toMatchObject({ lag: 4, messages_handled_total: 0 });
    return now;
  });
  for (const id of ['waits', 'stuck']) expect(valuesOf(text, id).oldest_waiting_seconds).toBeGreaterThan(0);
  expect(valuesOf(text, 'waits')['handler_duration_seconds_bucket 0.01']).toBeLessThan(2);
  expect(valuesOf(text)).toEqual({ ready: 1, database_up: 1, outbox_age_seconds: expect.any(Number) });
  expect(samplesIn(text).map(({ labels }) => labels)).toEqual(before.map(({ labels }) => labels));
});

it('shows the age of the outbox, and answers without its gauges while the database is away', async () => {
  const rig = await Rig.on('postgres');
  const service = await rig.start(
    { handlers: [on(Note, { id: 'read', channel: 'main' }, refuseBad)] },
    { workers: false, relay: false },
  );
  await service.publish(Note, 'unsent');
  await rig.sql(`update ${rig.table('outbox')} set created_at = now() - interval '1 h'`);
  expect(valuesOf(await service.metrics()).outbox_age_seconds).toBeGreaterThanOrEqual(3_600);
  const name = new URL(`${rig.env.DATABASE_URL}`).pathname.slice(1);
  await query(services.databaseUrl, `alter database "${name}" allow_connections false`);
  await query(services.databaseUrl, 'select pg_terminate_backend(pid) from pg_stat_activity where datname = $1', [
    name,
  ]);
  await eventually(async () => expect(valuesOf(await service.metrics())).toEqual({ ready: 1, database_up: 0 }));
});

it("gives the same metrics to OpenTelemetry's SDK", async () => {
  class OnDemand extends MetricReader {
    protected async onShutdown() {}
    protected async onForceFlush() {}
  }
  const reader = new OnDemand();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  onTestFinished(() => metrics.disable());
  const rig = await Rig.on('memory');
  const service = await rig.start({ handlers: [on(Note, { id: 'read', channel: 'main' }, refuseBad)] });
  await service.publish(Note, 'slow');
  const attributes = { service: rig.name, channel: 'main', handler: 'read' };
  await eventually(async () => {
    const found = (await reader.collect()).resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
    expect(Object.fromEntries(found.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints]))).toMatchObject({
      'millrace.messages.handled': [{ attributes, value: 1 }],
      'millrace.handler.duration': [{ attributes, value: { count: 1 } }],
      'millrace.ready': [{ value: 1 }],
    });
  });
});

it('ships a dashboard and alert rules that name only what a worker serves, and explains each alert', async () => {
  const service = await (await Rig.on('postgres')).start({
    handlers: [on(Note, { id: 'read', channel: 'main' }, refuseBad)],
  });
  const samples = samplesIn(await service.metrics());
  const names = new Set(samples.map(({ name }) => name));
  // Prometheus adds the first two to what it scrapes.
  const labels = new Set(['namespace', 'instance', ...samples.flatMap((sample) => Object.keys(sample.labels))]);
  const read = (path: string) => readFileSync(ROOT + path, 'utf8');
  const manual = read('docs/operations.md');
  for (const text of [read('monitoring/dashboard.json'), read('monitoring/alerts.yaml'), manual]) {
    const named = text.match(/\bmillrace_[a-z_]+/g) ?? [];
    expect(named.length).toBeGreaterThan(5);
    expect(named.filter((name) => !names.has(name) && !names.has(`${name}_count`))).toEqual([]);
    const used = [...text.matchAll(/\bby \(([^)]+)\)|\$labels\.(\w+)|(\w+)=~|\{\{(\w+)\}\}/g)];
    expect(used.flatMap((match) => match.slice(1).join('').split(', ')).filter((label) => !labels.has(label))).toEqual(
      [],
    );
  }
  for (const { alert } of parse(read('monitoring/alerts.yaml')).groups[0].rules)
    expect(manual).toContain(`| \`${alert}\` |`);
  for (const name of names) expect(manual).toContain(name.replace(/_(bucket|sum|count)$/, ''));
});
