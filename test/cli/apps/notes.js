import { once } from 'node:events';
import { defineApp, event, on } from 'millrace';
import { postgres } from 'millrace/postgres';

const { NOTES_NAME: name = 'notes', NOTES_MIGRATIONS: migrations, NOTES_MENDED: mended } = process.env;

async function keep({ text }, { db, log }) {
  if (text.startsWith('fail') && !mended) throw new Error(text);
  await db.query('insert into notes (text) values ($1)', [text]);
  if (text === 'careless') void Promise.reject(new Error('not awaited'));
  if (text !== 'slow' && text !== 'stuck') return;
  const terminated = once(process, 'SIGTERM');
  log.info({}, 'In the handler');
  await (text === 'slow' ? terminated : new Promise(() => {}));
  await db.query(`insert into notes (text) select 'after SIGTERM' from pg_sleep(0.2)`);
}

export default defineApp({
  name,
  handlers: [on(event('note'), { id: 'keep', channel: 'main', retry: false }, keep)],
  channels: { main: postgres(`${name}.main`, { partitions: 1 }) },
  migrations: migrations ?? [{ version: 1, name: 'notes', sql: 'create table notes (text text)' }],
});
