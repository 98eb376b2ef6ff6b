import { command, event, handle, on } from 'millrace';
import { avro } from 'millrace/avro';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { Rig } from '../support/rig.js';
import { eventually } from '../support/services.js';
import { Noted, refusal } from './kit.js';

const Priced = event('priced', z.object({ lines: z.array(z.object({ price: z.number() })) }));
const Counted = event(avro({ type: 'record', name: 'Counted', fields: [{ name: 'count', type: 'long' }] }));
const Checked = event('checked', z.object({ code: z.string().refine(async (code) => code === 'ok') }));
const Run = command('run');

it.each(['a synchronous handler', 'a channel', 'nobody'])('names the invalid field of an event for %s', async (to) => {
  const rig = await Rig.on('memory');
  const options = to === 'a channel' ? { id: 'a', channel: 'main' } : {};
  const handlers =
    to === 'nobody'
      ? []
      : [Priced, Counted, Checked].map((each, at) => on(each, { ...options, id: `h${at}` }, () => {}));
  const { publish } = await rig.start({ handlers });
  const invalid = (path: string): object => ({ ...refusal('INVALID_PAYLOAD', path), violations: [{ path }] });
  await expect(publish(Priced, { lines: [{ price: '1' as never }] })).rejects.toMatchObject(invalid('lines[0].price'));
  await expect(publish(Counted, { count: 'many' as never })).rejects.toMatchObject(invalid('count'));
  await expect(publish(Checked, { code: 'bad' })).rejects.toMatchObject(invalid('code'));
});

it('refuses what would not survive JSON', async () => {
  const rig = await Rig.on('memory');
  const Loose = event<object>('loose');
  const Dated = event('dated', z.object({ at: z.date() }));
  const { publish } = await rig.start({ channels: { main: rig.channel('main', { carries: [Loose, Dated] }) } });
  await expect(publish(Loose, { a: [1n] })).rejects.toThrow('a[0]: JSON cannot carry a bigint');
  await expect(publish(Dated, { at: new Date() })).rejects.toThrow('z.coerce.date()');
});

it('refuses an oversized message by naming the limit, from outside and from a handler', async () => {
  const rig = await Rig.on('memory');
  const text = 'x'.repeat(1_000);
  const { publish, send } = await rig.start({
    handlers: [handle(Run, (_, context) => context.publish(Noted, { text }))],
    channels: { main: rig.channel('main', { carries: [Noted], maxMessageBytes: 1_000 }) },
  });
  await expect(publish(Noted, { text })).rejects.toMatchObject(refusal('MESSAGE_TOO_LARGE', 'takes 1000'));
  await expect(send(Run)).rejects.toMatchObject(refusal('MESSAGE_TOO_LARGE', 'maxMessageBytes'));
  await publish(Noted, { text: 'small' });
});

it.each([{ ce_id: '1' }, { CE_TYPE: 'a' }, { 'content-type': 'a' }, { millrace_handler: 'a' }, { count: 1 }])(
  'refuses the headers %j',
  async (headers) => {
    const { publish } = await (await Rig.on('memory')).start({});
    await expect(publish(Noted, { text: '' }, { headers: headers as never })).rejects.toMatchObject(
      refusal('INVALID_HEADER', Object.keys(headers)[0]),
    );
  },
);

it('queues a payload as it was when published, under the given key, else the declared one, else its id', async () => {
  const rig = await Rig.on('memory');
  const Keyed = event('keyed', z.object({ text: z.string(), owner: z.string().optional() }), { key: 'owner' });
  const keys: Record<string, string | null> = {};
  const { publish } = await rig.start({
    handlers: [
      on(Keyed, { id: 'a', channel: 'main' }, ({ text }, { message }) => Object.assign(keys, { [text]: message.key })),
    ],
  });
  const payload = { text: 'given', owner: 'ann' };
  const first = publish(Keyed, payload, { key: ['a', 1] });
  payload.text = 'declared';
  await Promise.all([first, publish(Keyed, payload), publish(Keyed, { text: 'none' }, { id: 'own-id' })]);
  await eventually(() => expect(keys).toEqual({ given: '["a","1"]', declared: 'ann', none: 'own-id' }));
});
