import { readdirSync, readFileSync } from 'node:fs';
import { testApp } from 'millrace/testing';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { pretend } from '../../examples/recipes/outside.js';
import { tours } from '../../examples/recipes/tours.js';
import { dispatch } from '../../src/model/gateway.js';
import { launchNode } from '../cli/launch.js';
import { loggerInto } from '../support/rig.js';
import { ROOT } from '../support/root.js';
import { eventually, freshDatabase } from '../support/services.js';

const names = Object.keys(tours);

describe('the recipes', () => {
  it('each have a test, a tour and a line in the index', () => {
    const files = readdirSync(`${ROOT}examples/recipes`, { recursive: true, encoding: 'utf8' });
    const expected = names.flatMap((name) => [`${name}.ts`, `${name}.test.ts`]);
    expect(files.filter((file) => file.includes('/')).sort()).toEqual(expected.sort());
    const index = readFileSync(`${ROOT}examples/README.md`, 'utf8');
    expect(names.filter((name) => !index.includes(`(recipes/${name}.ts)`))).toEqual([]);
  });

  it('all run from one command', async () => {
    const { code, stdout } = await launchNode(['--import', 'tsx', 'examples/recipes/main.ts'], { cwd: ROOT }).ended;
    expect([code, stdout.match(/(?<=examples\/recipes\/).*(?=\.ts)/g)]).toEqual([0, names]);
  });
});

describe('on Postgres, up to its first wait', () => {
  const env: Record<string, string> = {};
  beforeAll(async () => {
    env.DATABASE_URL = await freshDatabase();
  });

  it.each(Object.entries(tours))('%s does what it does in the kit', async (_, { app, actions }) => {
    const [expected, actual]: [string[], string[]] = [[], []];
    const kit = await testApp(app, { services: pretend((line) => expected.push(line)) });
    const service = await app.start({ env, logger: loggerInto([]), services: pretend((line) => actual.push(line)) });
    onTestFinished(service.stop);
    const outcomeOf = (answer: PromiseLike<unknown>) => answer.then(undefined, (error) => error.message);

    for (const action of actions) {
      if (typeof action === 'string') break;
      const outcome = await outcomeOf(kit.when(action));
      const act = async () => expect(await outcomeOf(dispatch(service, 'tour', action))).toEqual(outcome);
      // A real query does not wait for the workers.
      await (Object(action).type?.kind === 'query' ? eventually(act) : act());
    }
    await eventually(() => expect(actual.toSorted()).toEqual(expected.toSorted()));
    expect(await service.deadLetters.list()).toEqual([]);
  });
});
