import { spawnSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readCatalog } from '../../src/avro/catalog/folder.js';
import { compiled } from '../../src/avro/compiled.js';
import { generateModule } from '../../src/avro/generate/module.js';
import type { AvroSchema } from '../../src/avro/index.js';
import { parseJson } from '../../src/avro/schema/json.js';
import { readTextFile } from '../../src/settings/text-file.js';
import { Random } from '../../src/testing/random.js';
import { describeEachFolder, OWN_SCHEMAS } from '../support/avro-folders.js';
import { sampleOf } from '../support/avro-values.js';
import { ROOT } from '../support/root.js';
import { tempDir } from '../support/services.js';
import { decoder } from './files.js';

/** TypeScript for a value, by what it is at run time. */
function literalOf(value: unknown): string {
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'number') return String(value);
  if (value instanceof Date) return `new Date(${value.getTime()})`;
  if (Buffer.isBuffer(value)) return `Buffer.alloc(${value.length})`;
  if (Array.isArray(value)) return `[${value.map(literalOf).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const members = Object.entries(value).map(([key, each]) => `${JSON.stringify(key)}: ${literalOf(each)}`);
  return `{ ${members.join(', ')} }`;
}

const PREAMBLE = `
import type { AvroInput, AvroOutput, AvroSchema } from 'millrace/avro';
import * as generated from './messages.js';
type Side<Schema extends AvroSchema, Which extends 'input' | 'output'> = NonNullable<Schema['~types']>[Which];
type Alike<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false;
`;

/** Writes the module into a project of its own, and loads it. */
async function generate(folder: string) {
  const { entries, problems } = readCatalog(folder);
  expect(problems).toEqual([]);
  const dir = tempDir();
  const text = generateModule(entries);
  writeFileSync(join(dir, 'messages.ts'), text);
  const module: Record<string, unknown> = await import(join(dir, 'messages.ts'));
  return { dir, entries, text, module };
}

function typeErrors(dir: string, code: string): string {
  const compilerOptions = {
    ...{ strict: true, noUnusedLocals: true, verbatimModuleSyntax: true, skipLibCheck: true, noEmit: true },
    ...{ target: 'ES2023', module: 'NodeNext', types: ['node'] },
    paths: { millrace: [`${ROOT}dist/index.d.ts`], 'millrace/avro': [`${ROOT}dist/avro/index.d.ts`] },
  };
  writeFileSync(join(dir, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(dir, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  writeFileSync(join(dir, 'use.ts'), code);
  symlinkSync(`${ROOT}node_modules`, join(dir, 'node_modules'));
  const { status, stdout, stderr } = spawnSync(`${ROOT}node_modules/.bin/tsc`, ['-p', dir], { encoding: 'utf8' });
  return status === 0 ? '' : `${status}: ${stdout}${stderr}`;
}

describeEachFolder('generated types', (folder) => {
  it('take every value that the codec returns, and are no wider than those inferred from a literal', async () => {
    const { dir, entries, module } = await generate(folder);
    const schemas = Object.entries(module).filter(([name]) => name.endsWith('Schema')) as [string, AvroSchema][];
    expect(schemas).toHaveLength(entries.filter(({ type }) => type.kind === 'record').length);
    const checks = schemas.map(([name, schema], at) => {
      expect(parseJson(schema.text)).toEqual(entries.find((entry) => entry.name === schema.name)?.json);
      const own = compiled(schema);
      const random = new Random(2, at);
      const read = (): unknown => decoder(own.type)(own.encode(sampleOf(own.type, random, 3).value, name));
      const [input, output] = ['input', 'output'].map((side) => `Side<typeof generated.${name}, '${side}'>`);
      return `
        export const read${at}: ${output}[] = ${literalOf(Array.from({ length: 25 }, read))};
        export const sentAgain${at}: ${input}[] = read${at};
        export const json${at} = ${JSON.stringify(schema.json)} as const;
        export const output${at}: Alike<${output}, AvroOutput<typeof json${at}>> = true;
        export const input${at}: Alike<${input}, AvroInput<typeof json${at}>> = true;`;
    });
    expect(typeErrors(dir, PREAMBLE + checks.join(''))).toBe('');
  });
});

describe('a generated module', () => {
  it('declares each message as its schema says, with its docs', async () => {
    const { module, text } = await generate(OWN_SCHEMAS);
    expect(Object.keys(module).sort()).toEqual(['Basket', 'BasketSchema', 'MoneySchema', 'Scalars', 'ScalarsSchema']);
    expect(module.Scalars).toMatchObject({ kind: 'event', name: 'Scalars', key: undefined });
    const basket = module.Basket as { kind: string; key(payload: object): unknown };
    expect([basket.kind, basket.key({ region: 'eu', id: 7n })]).toEqual(['command', ['eu', 7n]]);
    expect(text).toContain('  /** Where it is sold. */\n  region: string;');
    expect(text).toContain("({ $type: 'shop.Money' } & ShopMoney) | ({ $type: 'shop.Date' } & ShopDate)");
  });

  it('makes the compiler refuse what the codec would', async () => {
    const { dir } = await generate(OWN_SCHEMAS);
    const code = `
      import { handle } from 'millrace';
      import { Basket } from './messages.js';
      Basket.of({ region: 'eu', prices: { a: [null, { amount: 5, currency: 'EUR' }] } });
      // @ts-expect-error
      Basket.of({ prices: {} });
      // @ts-expect-error
      Basket.of({ region: 'eu', prices: {}, preferred: 'GBP' });
      // @ts-expect-error
      Basket.of({ region: 'eu', prices: {}, paymnet: null });
      handle(Basket, ({ id, payment }) => {
        // @ts-expect-error
        id satisfies number;
        // @ts-expect-error
        payment?.last4;
        if (payment?.$type === 'shop.Card') payment.last4 satisfies string;
      });`;
    expect(typeErrors(dir, code)).toBe('');
  });

  it("is up to date for the ledger's schemas", () => {
    const { entries } = readCatalog(`${ROOT}examples/ledger/schemas`);
    expect(readTextFile(`${ROOT}examples/ledger/messages.ts`)).toBe(generateModule(entries));
  });
});
