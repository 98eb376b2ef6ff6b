import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { launchNode } from '../cli/launch.js';
import { ROOT } from '../support/root.js';
import { freshDatabase, tempDir } from '../support/services.js';

const moduleOf = (path: string): string => JSON.stringify(pathToFileURL(`${ROOT}dist/${path}`));

describe('the built kit under node:test', () => {
  it("passes the guide's tests", async () => {
    const args = ['--import', 'tsx', '--test', '--test-reporter=tap', 'examples/guide/testing.ts'];
    const { code, stdout } = await launchNode(args, { cwd: ROOT, env: { DATABASE_URL: await freshDatabase() } }).ended;
    expect(stdout).toContain('# pass 3\n# fail 0');
    expect(code).toBe(0);
  });

  it('needs no stop, works under mocked timers, and prints the seed of a failure', async () => {
    const cwd = tempDir();
    writeFileSync(
      `${cwd}/flow.test.mjs`,
      `import assert from 'node:assert/strict';
      import { test } from 'node:test';
      import { event, on } from ${moduleOf('index.js')};
      import { testApp, withFaults } from ${moduleOf('testing/index.js')};

      const [Ping, Pong] = [event('ping'), event('pong')];

      test('waits a year', async (t) => {
        t.mock.timers.enable();
        const late = on(Ping, { id: 'late', channel: 'main', delay: '365d' }, () => Pong.of(1));
        const { given } = await testApp({ handlers: [late] });
        await given(Ping.of(1)).when('365d').thenEvents(Pong.of(1));
      });

      test('counts twice', () => withFaults(async (faults) => {
        let calls = 0;
        const kit = await testApp({ handlers: [on(Ping, { id: 'count', channel: 'main' }, () => void calls++)], faults });
        await kit.publish(Ping, 1);
        assert.equal(calls, 1);
      }));`,
    );
    const { code, stdout } = await launchNode(['--test', '--test-reporter=tap', 'flow.test.mjs'], { cwd }).ended;
    expect(stdout).toMatch(/^ok 1 - waits a year.*^not ok 2 - counts twice.*MILLRACE_SEEDS=\d+.*History:/ms);
    expect(code).toBe(1);
  });
});
