import { once } from 'node:events';
import { relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import type { Service } from 'millrace';
import { LEDGER, listDeadLetters, MILLRACE, startDev } from './dev-process.js';
import { ROUNDS } from './samples.js';
import { SendSamples, teller } from './teller.js';
import { paint, Timeline } from './timeline.js';

const { values } = parseArgs({ options: { 'data-dir': { type: 'string' }, 'no-kafka': { type: 'boolean' } } });
const dataDir = values['data-dir'] ?? '.millrace';
const ledger = process.env.LEDGER_NAME || 'ledger';

const stopping = new AbortController();
const { signal } = stopping;
const stopped = once(signal, 'abort');
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => stopping.abort());
// After a hang-up there is no terminal to write to, and the services must still be stopped.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => stopping.abort());

console.log(paint('bold', `Starting the ledger with: millrace dev ${relative('.', LEDGER)}`));
const timeline = new Timeline();
const dev = startDev(dataDir, values['no-kafka'] ? ['--no-kafka'] : [], (line) => timeline.logged(line));
void dev.ended.then(() => stopping.abort());
let starting: Promise<Service> | undefined;

async function showDeadLetters(): Promise<void> {
  const folder = values['data-dir'] === undefined ? '' : ` --data-dir ${dataDir}`;
  const command = (action: string, id?: number): string =>
    `  node ${relative('.', MILLRACE)} dead-letters ${action} ${relative('.', LEDGER)}${id ? ` ${id}` : ''}${folder}`;
  for (const { id, messageId, error } of await listDeadLetters(dataDir, signal)) {
    if (!timeline.dead.includes(messageId)) continue;
    console.log(`\n${paint('bold', `Dead letter ${id} is kept in Postgres:`)} ${error.message}`);
    console.log('To look at it, open another terminal in this folder:');
    console.log([command('list'), command('show', id), command('discard', id)].join('\n'));
  }
}

async function perform(): Promise<void> {
  const { env, kafka } = await dev.started;
  signal.throwIfAborted();
  starting = teller(ledger, kafka, timeline).start({ env: { ...process.env, ...env, LOG_LEVEL: 'error' }, signal });
  const service = await starting;
  while (!service.health().ready) await sleep(50, undefined, { signal });
  console.log(`\nEntries go to ${ledger}.entries on ${kafka ? 'Kafka' : 'the Postgres channel'}, keyed by account.`);
  console.log(`"Posted" lines are read back from ${ledger}.posted; the others come from the worker's log.`);
  for (const { title, samples } of ROUNDS) {
    signal.throwIfAborted();
    console.log(`\n${paint('bold', title)}`);
    await Promise.all([timeline.round(), service.send(SendSamples, samples)]);
  }
  await showDeadLetters();
  console.log('\nThe ledger keeps running. Press Ctrl-C to stop it.');
}

perform().catch((error: Error) => {
  if (signal.aborted) return;
  console.error(`The demo failed: ${error.message}`);
  process.exitCode = 1;
  stopping.abort();
});
await stopped;
await starting?.then(
  (service) => service.stop(),
  () => {},
);
const devExitCode = await dev.stop();
process.exit(process.exitCode ?? devExitCode);
