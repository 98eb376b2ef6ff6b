import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineApp, on, projection, UnavailableError } from 'millrace';
import { describe, expect, it } from 'vitest';
import { millrace } from '../cli/launch.js';
import { Site } from '../console/site.js';
import { Rig } from '../support/rig.js';
import { ROOT } from '../support/root.js';
import { eventually, freshDatabase, query, tempDir } from '../support/services.js';
import { cutOff, ridesOutOutage } from './outage.js';
import { Counter, Earn, Earned, Note, Open, TWO, Wallet } from './shop.js';
import { tenantsSuite } from './suite.js';

tenantsSuite('postgres');

const main = { id: 'reader', channel: 'main' } as const;

describe('tenants on Postgres', () => {
  it("go on while another's database is down, which then catches up in order", () => ridesOutOutage('postgres'));

  it.each([false, true])("run every statement under their own hook's settings (rerunnable: %s)", async (rerunnable) => {
    const rig = await Rig.on('postgres');
    await rig.sql(`create table lines (said text, setting text default current_setting('app.tenant'));
      create function enter(id text) returns text language sql as $$ select set_config('app.tenant', id, true) $$`);
    const reader = on(Note, { ...main, rerunnable }, (_, { db, tenant }) =>
      db.query('insert into lines values ($1)', [tenant]),
    );
    const app = {
      tenants: { ...TWO, onSwitch: (id, { db }) => db.query('select enter($1)', [id]) },
      handlers: [reader],
    };
    const service = await rig.start(app, { workers: false });
    const tenantOf = (at: number) => service.forTenant(TWO.ids[at % 2]);
    await Promise.all(Array.from({ length: 100 }, (_, at) => tenantOf(at).publish(Note, { id: `k${at >> 1}` })));
    service.runWorker('main');
    const counted = 'select said, setting, count(*)::int from lines group by 1, 2 order by 1, 2';
    const expected = TWO.ids.map((id) => ({ said: id, setting: id, count: 50 }));
    await eventually(async () => expect(await rig.sql(counted)).toEqual(expected));
  });

  it.each([
    { setting: 'app.tenant', outcome: 'rebuilt' },
    { setting: 'search_path', outcome: 'READ_MODEL_DIVERTED' },
  ])("keep a projection's rows through a rebuild under a hook that sets $setting", async ({ setting, outcome }) => {
    const rig = await Rig.on('postgres');
    await rig.sql('create table lines (tenant text, n int)');
    const lines = projection('lines', { from: Wallet, tables: ['lines'] }).on(Earned, ({ n }, { db, tenant }) =>
      db.query('insert into lines values ($1, $2)', [tenant, n]),
    );
    const onSwitch = (id, { db }) => db.query('select set_config($1, $2, true)', [setting, `${id}, public`]);
    const service = await rig.start({ tenants: { ...TWO, onSwitch }, handlers: [Wallet, lines] });
    for (const [n, id] of TWO.ids.entries()) await service.forTenant(id).send(Earn, { id: '1', n });
    expect(
      await service.projections.rebuild(lines).then(
        () => 'rebuilt',
        ({ code }) => code,
      ),
    ).toBe(outcome);
    expect(await rig.sql('select * from lines order by n')).toEqual(TWO.ids.map((tenant, n) => ({ tenant, n })));
  });

  it('are migrated as far as their databases answer, and may not share one unawares', async () => {
    const [own, up, down] = await Promise.all([freshDatabase(), freshDatabase(), freshDatabase()]);
    const migrations = [{ version: 1, name: 'lines', sql: 'create table lines (line text)' }];
    const app = defineApp({ name: 'shop', migrations, tenants: { databases: { down: {}, 'up-1': {} } } });
    const env = {
      DATABASE_URL: own,
      TENANT_DOWN_DATABASE_URL: down,
      TENANT_UP_1_DATABASE_URL: up,
      LOG_LEVEL: 'silent',
    };
    const restore = await cutOff(down);
    await expect(app.migrate({ env, startupWait: 0 })).rejects.toBeInstanceOf(UnavailableError);
    expect(await query(up, 'select from lines')).toEqual([]);
    await restore();
    expect((await app.migrate({ env })).migrations.map(({ tenant }) => tenant)).toEqual(['down', 'down']);
    await expect(app.migrate({ env: { ...env, TENANT_DOWN_DATABASE_URL: own } })).rejects.toThrow(
      'same database as the service',
    );
    await expect(app.migrate({ env: { DATABASE_URL: own } })).rejects.toThrow('TENANT_DOWN_DATABASE_URL is not set');
  });

  it('can be told apart in the console and on the command line', async () => {
    const rig = await Rig.on('postgres');
    const initech = await freshDatabase();
    const reader = on(Note, { ...main, retry: false, deadLetter: 'hold' }, () => Promise.reject(new Error('Broken')));
    const service = await rig.start({ tenants: { ...TWO, databases: { initech } }, handlers: [reader, Counter] });
    for (const id of [...TWO.ids, 'initech']) {
      const { send, publish, deadLetters } = service.forTenant(id);
      await send(Open, { id: 'ké' });
      for (const options of [{}, {}, { delay: '1h' }, { delay: '1h', timer: 'later' }] as const)
        await publish(Note, { id: 'ké' }, options);
      await eventually(async () => expect(await deadLetters.list()).toHaveLength(1));
    }
    const site = await Site.mount({ databases: [rig.env.DATABASE_URL, initech] });
    const get = async (path: string) => (await site.ask(`GET /api/${encodeURI(path)}`)).body;
    const [own, theirs] = [rig.name, `${rig.name}.initech`];
    expect(await get('services')).toMatchObject({ services: [own, theirs], withTenants: [own, theirs] });
    expect((await get('dead-letters?tenant=acme')).items).toMatchObject([{ service: own, tenant: 'acme', key: 'ké' }]);
    expect((await get('dead-letters?tenant=initech')).items).toMatchObject([{ service: theirs, tenant: 'initech' }]);
    expect((await get('holds?tenant=initech')).items).toMatchObject([{ service: theirs, key: 'initech/ké' }]);
    const ofAcme = `service=${own}&tenant=acme`;
    await eventually(async () =>
      expect(await get(`key?${ofAcme}&key=ké`)).toMatchObject({
        key: 'acme/ké',
        holds: [{ parked: 1 }],
        deadLetters: [{ tenant: 'acme' }],
        states: [{ id: 'acme/ké' }],
      }),
    );
    expect((await get(`timers?${ofAcme}`)).items).toMatchObject([{ tenant: 'acme' }, { name: 'acme/later' }]);
    expect((await get(`timers?${ofAcme}&name=later`)).items).toHaveLength(1);
    expect((await get(`states?${ofAcme}&type=counter`)).items).toMatchObject([{ id: 'acme/ké' }]);

    const file = join(tempDir(), 'app.mjs');
    const declaration = JSON.stringify({ name: own, tenants: { ...TWO, databases: { initech } } });
    writeFileSync(file, `import { defineApp } from '${ROOT}dist/index.js';\nexport default defineApp(${declaration});`);
    const run = async (line: string) =>
      JSON.parse((await millrace([...line.split(' '), '--app', file, '--json'], { env: rig.env })).stdout);
    const [listed, released] = await Promise.all([
      run('dead-letters list --tenant initech'),
      run('keys give-up ké --tenant globex'),
    ]);
    expect(listed).toMatchObject([{ service: theirs, tenant: 'initech' }]);
    expect(await service.forTenant('globex').deadLetters.show(released.deadLetterId)).toMatchObject({
      holdsKey: false,
    });
    expect(await service.forTenant('acme').deadLetters.list()).toMatchObject([{ holdsKey: true }]);
  });
});
