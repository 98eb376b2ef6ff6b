import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { lastLines, run } from '../../src/stack/run.js';
import { buildImage } from '../deploy/image.js';
import { ROOT } from '../support/root.js';
import { scratchDir } from '../support/scratch.js';
import { NODE_MAJORS, nodeFolder, shellEnvironment } from './nodes.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const OPTIONAL = Object.keys(manifest.peerDependenciesMeta);
/** Each needs its own client. `millrace/conformance`, a suite for vitest, loads only under that. */
const DRIVERS = ['millrace/redis', 'millrace/rabbitmq', 'millrace/sqs'];
const ENTRIES = Object.keys(manifest.exports)
  .map((path) => join('millrace', path))
  .filter((entry) => ![...DRIVERS, 'millrace/conformance'].includes(entry));
const REQUIRE = 'node -e "for (const name of process.argv.slice(1)) require(name)" "$@"';

const scratch = scratchDir();
const tarball = join(scratch.path, `millrace-${manifest.version}.tgz`);
const OWN_ENV = shellEnvironment(dirname(process.execPath));

type Env = ReturnType<typeof shellEnvironment>;

async function sh(script: string, cwd: string, env: Env, ...args: string[]): Promise<string> {
  const { ok, stdout, output } = await run({ file: 'sh', args: ['-c', script, 'sh', ...args], cwd, env });
  if (!ok) throw new Error(`${script}\n${lastLines(output, 60)}`);
  return stdout;
}

/** Starts a command that ends with the test at the latest. */
function background(file: string, args: string[], cwd: string, env: Env) {
  const stop = new AbortController();
  let output = '';
  let hasEnded = false;
  const ended = run({ file, args, cwd, env }, { signal: stop.signal, onLine: (line) => (output += `${line}\n`) })
    .catch((error) => expect(error.name).toBe('AbortError'))
    .finally(() => (hasEnded = true));
  const end = async () => {
    stop.abort();
    await ended;
  };
  onTestFinished(end);
  return {
    end,
    async printed(text: string) {
      await vi.waitUntil(() => hasEnded || output.includes(text), { timeout: 600_000 });
      expect(output).toContain(text);
    },
  };
}

/** Has the project bill an order, and returns the invoices that its topic then holds. */
async function bill(orderId: string, count: number, cwd: string, env: Env) {
  const order = JSON.stringify({ orderId, totalCents: 500 });
  await sh('echo "$1" | npx millrace produce orders --type OrderPlaced', cwd, env, order);
  const lines = await sh(`npx millrace tail invoices --from-beginning --max ${count} --json`, cwd, env);
  return lines
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).value);
}

beforeAll(() => sh('npm pack --silent --pack-destination "$1"', ROOT, OWN_ENV, scratch.path));
afterAll(scratch.remove);

describe('the package', () => {
  it('passes publint', () => sh('npx publint run --strict "$1"', ROOT, OWN_ENV, tarball));

  // It is an ES module, which CommonJS loads through Node's own `require`.
  it('has types that resolve', () => sh('npx attw --profile esm-only "$1"', ROOT, OWN_ENV, tarball));

  it('has drivers that load from CommonJS', () => sh(REQUIRE, ROOT, OWN_ENV, ...DRIVERS));
});

describe.each(NODE_MAJORS)('on Node %i', (major) => {
  it.each([
    ['a tarball', tarball],
    ['a git URL', `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`],
  ])('is installed from %s, and makes a service that handles an event through Kafka', async (kind, source) => {
    const env = shellEnvironment(await nodeFolder(major));
    const outer = join(scratch.path, `${major} ${kind}`);
    mkdirSync(outer);
    writeFileSync(join(outer, 'package.json'), '{}');
    expect(await sh('node --version', outer, env)).toMatch(new RegExp(`^v${major}\\.`));

    await sh('npm install "$1"', outer, env, source);
    expect(OPTIONAL.filter((name) => existsSync(join(outer, 'node_modules', name)))).toEqual([]);
    await sh(REQUIRE, outer, env, ...ENTRIES);

    // Elsewhere, so that the project can find nothing in the first install.
    const project = join(scratch.path, `billing-${major}-${kind.replaceAll(' ', '-')}`);
    await sh('npx millrace init "$1"', outer, env, project);
    await sh('npm install && npm test && npm run check', project, env);

    const dev = background('npm', ['run', 'dev'], project, env);
    await dev.printed('Worker started');
    const { env: services, kafka } = JSON.parse(readFileSync(join(project, '.millrace/dev.json'), 'utf8'));
    expect(kafka).toBe(true);
    expect(await bill('o1', 1, project, env)).toEqual([{ orderId: 'o1', dueCents: 500 }]);
    await dev.printed('Issued an invoice');
    await sh('npx millrace topics plan', project, env);

    // The tutorial's last test, beside the service that runs.
    for (const [from, to] of [
      ['app.ts', 'app.ts'],
      ['tests.ts', 'app.test.ts'],
    ])
      cpSync(join(ROOT, 'examples/tutorial', from), join(project, 'src/tutorial', to));
    cpSync(join(project, 'src/messages.ts'), join(project, 'src/tutorial/messages.ts'));
    await sh('. .millrace/env.sh && npm test -- src/tutorial && rm -r src/tutorial', project, env);

    if (source !== tarball || major !== NODE_MAJORS.at(-1)) return;
    // The Dockerfile's files, under the image's Node, join the service that `dev` runs.
    const image = await buildImage(join(scratch.path, 'image'), project);
    const workdir = join(image.root, image.workdir);
    expect(OPTIONAL.filter((name) => existsSync(join(workdir, 'node_modules', name)))).toEqual([]);
    const [file, ...args] = image.command as string[];
    await background(file, args, workdir, { ...env, ...image.env, ...services }).printed('Worker started');
  });
});
