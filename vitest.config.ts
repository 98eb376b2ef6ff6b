import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const src = fileURLToPath(new URL('./src', import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^millrace$/, replacement: `${src}/index.ts` },
      { find: /^millrace\/([\w-]+)$/, replacement: `${src}/$1/index.ts` },
    ],
  },
  test: {
    include: ['{src,test,examples,template}/**/*.test.ts'],
    globalSetup: ['test/support/global-setup.ts'],
    runner: 'test/support/runner.ts',
    // Loading the libraries anew for each file costs more than most files' tests.
    isolate: false,
    setupFiles: ['test/support/fresh-modules.ts'],
    reporters: ['default', './test/support/reporter.ts'],
    typecheck: {
      enabled: true,
      include: ['{src,test,examples}/**/*.test-d.ts'],
      tsconfig: 'test/support/tsconfig.type-tests.json',
    },
    // Most tests wait for a server, so two cores can take three files at a time.
    maxWorkers: Math.max(3, availableParallelism() >> 1),
    // Generous: tests share real services, often on two cores.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    teardownTimeout: 60_000,
  },
});
