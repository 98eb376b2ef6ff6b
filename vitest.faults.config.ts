import { defineConfig } from 'vitest/config';

// The suite starts its own servers, and its file names keep it out of `npm test`.
export default defineConfig({
  test: {
    include: ['test/faults/*.faults.ts'],
    reporters: ['verbose'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
