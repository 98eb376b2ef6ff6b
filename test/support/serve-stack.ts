// `npm run test:stack`: keeps the tests' services up, so that a test run need not wait for them to start.
import { once } from 'node:events';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cacheDir } from '../../src/stack/index.js';
import { formatExports, readOverrides } from './overrides.js';
import { startSharedStack } from './shared-stack.js';

const interruption = new AbortController();
const interrupted = once(interruption.signal, 'abort');
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => interruption.abort());

const options = { signal: interruption.signal, onProgress: console.error };
const stack = await startSharedStack(['postgres', 'kafka'], readOverrides({}), options).catch((error) => {
  if (interruption.signal.aborted) process.exit(130);
  throw error;
});
for (const [need, reason] of Object.entries(stack.missing)) console.error(`No ${need}: ${reason}`);

const file = join(cacheDir(), 'test-stack.env');
const lines = formatExports(stack.services);
await mkdir(cacheDir(), { recursive: true });
await writeFile(file, lines, { mode: 0o600 });
console.log(lines);
console.error(`Ready. In another shell, run ". ${file}" and then the tests. Ctrl-C stops the services.`);

await interrupted;
await rm(file, { force: true });
await stack.stop();
