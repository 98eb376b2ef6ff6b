import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { command, event, handle, on, onBatch } from 'millrace';
import { afterAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { systemHost } from '../../src/service/host.js';
import { loggerInto, Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';

const exporter = new InMemorySpanExporter();
const tracer = trace.getTracer('test');
const Place = command<string>('place');
const Placed = event<string>('placed');
const Billed = event<string>('billed');
const named = (start: string) => exporter.getFinishedSpans().filter(({ name }) => name.startsWith(start));

/** Only the first registration counts. */
const registerSdk = () => new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();

beforeEach(() => exporter.reset());
afterAll(() => {
  for (const api of [trace, context, propagation]) api.disable();
});

it('adds nothing to a message until an SDK is registered, and passes on the context that it was given', async () => {
  const seen: (string | undefined)[] = [];
  const { publish } = await (await Rig.on('memory')).start({
    handlers: [on(Placed, { id: 'read', channel: 'main' }, (_, { headers }) => void seen.push(headers.traceparent))],
  });
  const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
  await publish(Placed, 'a', { key: 'k' });
  await publish(Placed, 'b', { key: 'k', headers: { traceparent } });
  await eventually(() => expect(seen).toEqual([undefined, traceparent]));

  registerSdk();
  await publish(Placed, 'c', { key: 'k', headers: { traceparent } });
  await eventually(() => expect(seen[2]).toBe(`00-${'a'.repeat(32)}-${named('create')[0]?.spanContext().spanId}-01`));
});

it.each([false, true])('follows a request through Kafka, a retry and a replay (rerunnable: %s)', async (rerunnable) => {
  registerSdk();
  const rig = await Rig.on('kafka');
  let isMended = false;
  const service = await rig.start({
    handlers: [
      handle(Place, (order) => Placed.of(order)),
      on(Placed, { id: 'bill', channel: 'main', rerunnable }, async (order, { db, publish }) => {
        await db.query('select 1');
        tracer.startSpan('own work').end();
        if (!isMended) throw new RangeError('no card');
        publish(Billed, order);
      }),
      on(Billed, { id: 'thank', channel: 'main' }, () => {}),
    ],
    retry: { delay: '100ms', retries: 1 },
  });
  const server = createServer((request, response) =>
    tracer.startActiveSpan('POST /orders', {}, propagation.extract(context.active(), request.headers), async (span) => {
      await service.send(Place, 'secret');
      span.end();
      response.end();
    }),
  ).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const traceId = 'c'.repeat(32);
  const headers = { traceparent: `00-${traceId}-${'d'.repeat(16)}-01` };
  await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, { method: 'POST', headers });

  await eventually(async () => expect(await service.deadLetters.list()).toHaveLength(1));
  isMended = true;
  await service.deadLetters.replay((await service.deadLetters.list())[0].id);
  await eventually(() => named('process').some(({ attributes }) => attributes['millrace.handler'] === 'thank'));

  const spans = exporter.getFinishedSpans();
  const lineage = (span = named('process').at(-1)): string[] =>
    span
      ? [
          ...lineage(spans.find((each) => each.spanContext().spanId === span.parentSpanContext?.spanId) ?? null),
          span.name,
        ]
      : [];
  const [create, process] = [`create ${rig.topic()}`, `process ${rig.topic()}`];
  expect(lineage()).toEqual(['POST /orders', 'handle place', create, process, create, process]);
  expect(lineage(named('own work')[0])).toEqual(['POST /orders', 'handle place', create, process, 'own work']);
  expect(new Set(spans.map((span) => span.spanContext().traceId))).toEqual(new Set([traceId]));

  const attempts = named('process').filter(({ attributes }) => attributes['millrace.handler'] === 'bill');
  // A rerunnable handler's failure is run once more, apart from the others.
  const endings = attempts.map(({ attributes }) => `${attributes['millrace.attempt']} ${attributes['error.type']}`);
  expect([...new Set(endings)]).toEqual(['1 RangeError', '2 RangeError', '1 undefined']);
  expect(attempts[0]).toMatchObject({
    kind: SpanKind.CONSUMER,
    status: { code: SpanStatusCode.ERROR, message: 'no card' },
    attributes: {
      'messaging.system': 'kafka',
      'messaging.operation.type': 'process',
      'messaging.destination.name': rig.topic(),
      'messaging.consumer.group.name': `${rig.name}.main`,
      'messaging.kafka.offset': 0,
      'messaging.message.id': named('create')[0].attributes['messaging.message.id'],
    },
  });
  expect(JSON.stringify(spans.map(({ attributes }) => attributes))).not.toContain('secret');
});

it('links a batch to the traces of its items', async () => {
  registerSdk();
  const { publish } = await (await Rig.on('memory')).start({
    handlers: [onBatch(Placed, { id: 'batch', channel: 'main', size: 2, wait: '1m' }, () => {})],
  });
  await Promise.all(['a', 'b'].map((order) => publish(Placed, order, { key: order })));
  await eventually(() => expect(named('process')).toHaveLength(1));
  const [{ links, attributes, parentSpanContext }] = named('process');
  const ids = (contexts) => contexts.map(({ spanId }) => spanId).toSorted();
  expect(ids(links.map((link) => link.context))).toEqual(ids(named('create').map((span) => span.spanContext())));
  expect([attributes['messaging.batch.message_count'], parentSpanContext]).toEqual([2, undefined]);
});

it('keeps background work out of the trace that woke it', async () => {
  registerSdk();
  const host = systemHost(loggerInto([]));
  expect(host.tracer?.isActive).toBe(true);
  const later = await tracer.startActiveSpan(
    'request',
    () => new Promise((resolve) => host.clock.after(1, () => resolve(trace.getActiveSpan()))),
  );
  expect(later).toBeUndefined();
});
