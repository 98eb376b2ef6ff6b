import { afterAll, vi } from 'vitest';

// Files share a process and its libraries, but none of the project's modules, and no stubs.
afterAll(() => {
  vi.restoreAllMocks().unstubAllEnvs().useRealTimers().resetModules();
});
