import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, inject, onTestFinished, vi } from 'vitest';
import { ConfigurationError } from '../../src/model/errors.js';
import { createDatabase } from './databases.js';
import { type Need, needsOfFile, type Services, skipReason } from './needs.js';
import { python } from './python.js';
import { scratchDir } from './scratch.js';

export { type Certificate, createCertificate } from './certificate.js';
export { query } from './databases.js';
export type { Need, Services } from './needs.js';
export { oldestPostgresBinDir } from './oldest-postgres.js';
export { python };

const PYTHON_INSTALL_TIMEOUT_MS = 600_000;

const run = inject('run');

/** The services that all test files share. Keep to names from `uniqueName`, and never stop them. */
export const services: Services = {
  get databaseUrl() {
    return declared('postgres').databaseUrl;
  },
  get brokers() {
    return declared('kafka').brokers;
  },
  get registryUrl() {
    return declared('kafka').registryUrl;
  },
  get secureKafka() {
    return declared('kafka').secureKafka;
  },
};

/** The URL of a new, empty database, which is dropped when the run ends. */
export async function freshDatabase(): Promise<string> {
  return createDatabase(services.databaseUrl, run.id);
}

/** The prefix with letters and digits added, so it is valid wherever the prefix is: as a topic, group or SQL name. */
export function uniqueName(prefix: string): string {
  return `${prefix}${randomBytes(5).toString('hex')}`;
}

/** A new private folder, removed when the current test ends. */
export function tempDir(): string {
  const { path, remove } = scratchDir();
  onTestFinished(remove);
  return path;
}

/** Repeats `check` until it neither throws nor returns `false`, and returns its result. Else throws its last error. */
export function eventually<T>(check: () => T | Promise<T>, { timeoutMs = 20_000 } = {}): Promise<T> {
  const attempt = async (): Promise<T> => {
    const result = await check();
    if (result === false) throw new Error(`Still false after ${timeoutMs} ms: ${check}`);
    return result;
  };
  return vi.waitFor(attempt, { timeout: timeoutMs, interval: 50 });
}

/** Like `describe`, but skipped, with the reason in the run's summary, where a need cannot be met. */
export function describeWith(need: Need | readonly Need[], name: string, body: () => void | Promise<void>): void {
  const needs = typeof need === 'string' ? [need] : need;
  for (const each of needs) if (each === 'postgres' || each === 'kafka') declared(each);
  const reason = skipReason(needs, run.missing);
  describe(name, reason ? { skip: true, meta: { skipReason: reason } } : {}, () => {
    // Here, so that the first install does not count against a test's own time limit.
    if (needs.includes('python')) beforeAll(async () => void (await python()), PYTHON_INSTALL_TIMEOUT_MS);
    return body();
  });
}

/** Otherwise a file with the wrong suffix would pass in a full run and fail when run alone. */
function declared(need: 'postgres' | 'kafka'): Services {
  const path = expect.getState().testPath ?? '';
  if (needsOfFile(path).includes(need)) return run.services;
  throw new ConfigurationError(
    'UNDECLARED_TEST_NEED',
    `${path} uses ${need}, but its name does not say so. End it in .${need === 'kafka' ? 'kafka' : 'pg'}.test.ts.`,
  );
}
