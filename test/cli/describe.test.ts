import { Parser } from '@asyncapi/parser';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { readCatalog } from '../../src/avro/catalog/folder.js';
import { type AvroRecordJson, avro } from '../../src/avro/index.js';
import { writesAlike } from '../../src/avro/schema/fingerprint.js';
import { parseJson, stringifyJson } from '../../src/avro/schema/json.js';
import { parseSchema } from '../../src/avro/schema/parse.js';
import { toAsyncApi } from '../../src/cli/describe/asyncapi.js';
import { toMermaid } from '../../src/cli/describe/mermaid.js';
import { defineApp, event } from '../../src/index.js';
import { kafka } from '../../src/kafka/index.js';
import { describeEachFolder } from '../support/avro-folders.js';
import { ROOT } from '../support/root.js';
import odd, { NAMES } from './apps/odd-names.js';
import shop from './apps/shop.js';
import { complaintOf, millrace } from './launch.js';

const SHOP = `${ROOT}test/cli/apps/shop.js`;
const parser = new Parser();

async function accepted(text: string) {
  const { document, diagnostics } = await parser.parse(text);
  const errors = diagnostics.filter(({ severity }) => severity === 0);
  expect(errors.map(({ message, path }) => `${path.join('/')}: ${message}`)).toEqual([]);
  return document as NonNullable<typeof document>;
}

/** Each edge in words, such as `order/aggregate --> shop.Placed`. Fails at a line that is neither node nor edge. */
function edgesOf(diagram: string): string[] {
  const plain = (label: string): string =>
    label.replaceAll('<br/>', '/').replace(/#(\d+);/g, (_, code) => String.fromCodePoint(Number(code)));
  const text = String.raw`"((?:[\p{L}\p{N} .,-]|#\d+;|<br/>)+)"`;
  const labels = new Map<string, string>();
  const [first, ...lines] = diagram.trimEnd().split('\n');
  expect(first).toBe('flowchart LR');
  return lines.flatMap((line) => {
    const [, id, label] = new RegExp(`^  (\\w+)[[({/]+${text}[\\])}/]+$`, 'u').exec(line) ?? [];
    if (id && label && labels.set(id, plain(label))) return [];
    const [, from = '', arrow, note, to = ''] =
      new RegExp(`^  (\\w+) (-->|==>|-\\.->)(?:\\|${text}\\|)? (\\w+)$`, 'u').exec(line) ?? [];
    expect([labels.has(from), labels.has(to)], line).toEqual([true, true]);
    return `${labels.get(from)} ${arrow}${note ? ` (${plain(note)})` : ''} ${labels.get(to)}`;
  });
}

describe('AsyncAPI', () => {
  it('is printed as YAML that the official parser accepts, with what each kind of handler exchanges', async () => {
    const { code, stdout } = await millrace(['describe', SHOP, '--api-version', '2.1']);
    const document = await accepted(stdout);
    const operations = document.operations().map((each) => [each.id(), each.messages().map((one) => one.name())]);
    expect([code, document.version(), document.info().version()]).toEqual([0, '3.0.0', '2.1']);
    expect(Object.fromEntries(operations)).toEqual({
      'receive.fulfilment': ['shop.Placed'],
      'receive.ship': ['order.ship'],
      'receive.open-carts': ['cart.opened'],
      'send.orders': ['shop.Placed'],
      'send.reports': ['sales.counted'],
      'send.work': ['order.ship', 'cart.opened'],
    });
    expect(parse(stdout).operations['receive.fulfilment']).toMatchObject({
      tags: [{ name: 'saga' }],
      bindings: { kafka: { groupId: { enum: ['shop.orders'] } } },
    });
    expect(stdout).toContain('default: 9223372036854775807');
  });

  it('keeps odd names and descriptions as they are, in YAML and in JSON, and off the terminal', async () => {
    const app = `${ROOT}test/cli/apps/odd-names.js`;
    const [yaml, json] = await Promise.all([millrace(['describe', app]), millrace(['describe', app, '--json'])]);
    const document = await accepted(yaml.stdout);
    expect(document.allMessages().map((message) => message.name())).toEqual(NAMES);
    expect(parse(yaml.stdout)).toEqual(JSON.parse(json.stdout));
    expect((yaml.stdout + json.stdout).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u2028\u202e]/u);
  });

  it('promises no CloudEvents headers on a foreign topic', () => {
    const channels = { theirs: kafka('theirs', { foreign: true, carries: [event('sent')] }) };
    expect(toAsyncApi(defineApp({ name: 'a', handlers: [], channels }).describe(), '1')).toMatchObject({
      components: { messages: { sent: { traits: undefined } } },
    });
  });

  describeEachFolder('with Avro payloads', (folder) => {
    it('is accepted, and its schemas describe the same bytes', async () => {
      const records = readCatalog(folder).entries.filter(({ type }) => type.kind === 'record');
      const unusual = {
        type: 'error',
        name: 'a.Unusual',
        aliases: ['b.Former'],
        doc: null,
        fields: [
          { name: 'one', aliases: ['was-one'], order: 'IGNORE', type: { type: 'fixed', name: '.Id', size: 1 } },
          { name: 'two', type: { type: '.Id' } },
        ],
      };
      const schemas = [...records.map(({ json }) => json), unusual].map((json) => avro(json as AvroRecordJson));
      const channels = { all: kafka('all', { carries: schemas.map((schema) => event(schema)) }) };
      const text = stringifyJson(toAsyncApi(defineApp({ name: 'a', handlers: [], channels }).describe(), '1'));
      await accepted(text);
      const { components } = parseJson(text) as { components: { messages: Record<string, never> } };
      for (const schema of schemas) {
        const { payload } = components.messages[schema.name] as unknown as { payload: { schema: unknown } };
        const [printed, declared] = [payload.schema, schema.json].map((json) => parseSchema(json, 'writer'));
        expect(printed && declared && writesAlike(printed, declared), schema.name).toBe(true);
      }
    });
  });
});

describe('the diagram', () => {
  it('shows aggregates, sagas, flows, projections and schedules, with their messages and channels', () => {
    expect(edgesOf(toMermaid(shop.describe()))).toEqual([
      'order.place --> order/aggregate',
      'order/aggregate --> shop.Placed',
      'shop.Placed --> shop.orders/kafka',
      'shop.orders/kafka ==> (shop.Placed) fulfilment/saga',
      'fulfilment/saga --> order.ship',
      'fulfilment/saga -.-> (fails) failures',
      'order.ship --> work/postgres',
      'work/postgres ==> (order.ship) ship',
      'ship --> pack/step',
      'pack/step --> weigh/step',
      'weigh/step --> choose-carrier/step',
      'choose-carrier/step -.-> (may choose) by-post/step',
      'choose-carrier/step -.-> (may choose) by-courier/step',
      'work/postgres ==> by-courier/step',
      'cart.open --> cart/event-sourced',
      'cart/event-sourced --> cart.opened',
      'cart.opened --> work/postgres',
      'work/postgres ==> (cart.opened) open-carts/projection',
      'work/postgres ==> count-sales/30 2 * * * (UTC)',
      'count-sales/30 2 * * * (UTC) --> sales.counted',
      'sales.total --> handle sales.total',
      'failures --> alert',
      'sales.counted --> shop.reports/kafka',
      'shop.reports/kafka ==> billing/service',
    ]);
  });

  it('has odd names only as labels', () => {
    const diagram = toMermaid(odd.describe());
    expect(edgesOf(diagram).slice(0, NAMES.length)).toEqual(
      NAMES.map((name: string) => `${name} --> direction TB {x}?#"/memory`),
    );
    expect(diagram).not.toMatch(/direction\s/);
  });
});

describe('millrace describe', () => {
  it('prints the diagram and the wiring, and explains itself', async () => {
    const [mermaid, wiring, help, wrong, missing] = await Promise.all(
      [
        [SHOP, '--format', 'mermaid'],
        [SHOP, '--format', 'wiring', '--json'],
        ['--help'],
        [SHOP, '--format', 'png'],
        ['nowhere.ts'],
      ].map((args) => millrace(['describe', ...args])),
    );
    expect(mermaid?.stdout).toBe(`${toMermaid(shop.describe())}\n`);
    expect(JSON.parse(wiring?.stdout ?? '')).toEqual(shop.describe());
    expect(help?.stdout).toContain('Example:\n  millrace describe src/app.ts');
    expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining('asyncapi, mermaid') });
    expect(missing && complaintOf(missing)).toContain('nowhere.ts');
  });
});
