import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { type Stack, startStack } from '../../stack/index.js';
import { assertAppFile, loadApp } from '../load-app.js';
import { type RunFlags, withRunOptions } from '../run-options.js';
import { runWorkers } from '../run-workers.js';
import { stopSignal } from '../stop-signal.js';
import { note, safe } from '../terminal.js';
import { withoutKafka } from '../without-kafka.js';

function shellQuoted(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Only what was started here is shown and saved: the settings that the user gave may hold secrets. */
function announce({ env, notes }: Stack, dataDir: string): void {
  const local = Object.entries(env).filter(([name]) => !process.env[name]);
  for (const line of notes) note(safe(line));
  if (local.length === 0) return;
  const file = join(dataDir, 'env');
  writeFileSync(file, local.map(([name, value]) => `export ${name}=${shellQuoted(value)}\n`).join(''), { mode: 0o600 });
  for (const [name, value] of local) note(`  ${name.padEnd(20)} ${value.replace(/(?<=:\/\/[^:/@]*):[^@]*@/, ':***@')}`);
  note(`To use these in another shell: . ${shellQuoted(file)}`);
}

export function addDev(program: Command): void {
  withRunOptions(
    program.command('dev').option('--data-dir <folder>', 'where the local services keep their data', '.millrace'),
  )
    .summary('run an app on a local Postgres, Kafka and registry')
    .description(
      'Does what "run" does, on local services that it starts and stops. It uses those that DATABASE_URL, ' +
        'KAFKA_BROKERS and SCHEMA_REGISTRY_URL name. Kafka and the registry need Java and Maven; without them, ' +
        'channels run on Postgres. Data is kept between runs.',
    )
    .addHelpText('after', '\nExample:\n  millrace dev src/app.ts')
    .action(async (file: string, { dataDir, ...flags }: RunFlags & { dataDir: string }) => {
      const signal = stopSignal();
      assertAppFile(file);
      const stack = await startStack({
        dataDir,
        env: process.env,
        signal,
        onProgress: (line) => note(safe(line)),
      }).catch((error: unknown) => {
        if (error !== signal.reason) throw error;
      });
      if (!stack) return;
      try {
        announce(stack, dataDir);
        // Before the app is loaded, as its own code may read them too.
        Object.assign(process.env, stack.env);
        const app = await loadApp(file);
        const channels = stack.kafka ? {} : withoutKafka(app);
        const moved = Object.keys(channels);
        if (moved.length > 0) note(`These Kafka channels run on the Postgres channel instead: ${moved.join(', ')}.`);
        await runWorkers(app, flags, { env: process.env, signal, forPeople: true, channels });
      } finally {
        await stack.stop();
      }
    });
}
