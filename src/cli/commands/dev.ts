import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import type { ConsoleServer } from '../../console/server.js';
import { type Stack, startStack } from '../../stack/index.js';
import { DEFAULT_DATA_DIR, type DevSettings, saveDevSettings, shellQuoted } from '../dev-settings.js';
import { assertAppFile } from '../load-app.js';
import { CONSOLE_PORT, portNumber, startDevConsole } from '../operator/console-server.js';
import { sourcesOf } from '../operator/databases.js';
import { type RunFlags, withRunOptions } from '../run-options.js';
import { runWorkers } from '../run-workers.js';
import { untilStopped } from '../stop-signal.js';
import { loadOnDev } from '../target.js';
import { note, safe } from '../terminal.js';

interface DevFlags extends RunFlags {
  readonly dataDir: string;
  readonly kafka: boolean;
  readonly console: boolean;
  readonly consolePort?: number;
}

/** The folder holds a password and much data. One that exists is the user's, and is left as it is. */
function keepOutOfGit(dataDir: string): void {
  if (existsSync(dataDir)) return;
  try {
    mkdirSync(dataDir, { recursive: true });
    writeFileSync(join(dataDir, '.gitignore'), '*\n');
  } catch {
    // The stack meets the same problem next, and explains it.
  }
}

function settingsOf({ env, kafka }: Stack): DevSettings {
  return { env: Object.fromEntries(Object.entries(env).filter(([name]) => !process.env[name])), kafka };
}

function announce({ env }: DevSettings, dataDir: string): void {
  const local = Object.entries(env);
  if (local.length === 0) return;
  note(safe(`Local services are up. To use them in another shell: . ${shellQuoted(resolve(dataDir, 'env.sh'))}`));
  for (const [name, value] of local) note(`  ${name.padEnd(20)} ${value.replace(/(?<=:\/\/[^:/@]*):[^@]*@/, ':***@')}`);
}

async function dev(file: string, given: DevFlags, signal: AbortSignal): Promise<void> {
  const { dataDir, kafka, console: withConsole, consolePort, ...flags } = given;
  const say = (line: string): void => note(safe(line));
  assertAppFile(file);
  keepOutOfGit(dataDir);
  const stack = await startStack({ dataDir, kafka, env: process.env, signal, onProgress: say });
  const settings = settingsOf(stack);
  let forget: (() => void) | undefined;
  let server: ConsoleServer | undefined;
  try {
    forget = saveDevSettings(dataDir, settings);
    for (const line of stack.notes) say(line);
    announce(settings, dataDir);
    const target = await loadOnDev(file, settings);
    const moved = Object.keys(target.channels).filter(
      (name) => target.channels[name]?.kind !== target.app.channels[name]?.kind,
    );
    if (moved.length > 0) say(`These Kafka channels run on the Postgres channel instead: ${moved.join(', ')}.`);
    if (withConsole) {
      server = await startDevConsole(sourcesOf(target.app), consolePort);
      // For the links in alerts.
      process.env.MILLRACE_CONSOLE_URL ||= server.url;
    }
    await runWorkers(target, flags, { signal, forPeople: true });
  } finally {
    forget?.();
    await server?.close();
    if (Object.keys(settings.env).length > 0) say(`Stopping the local services. Their data stays in ${dataDir}.`);
    await stack.stop();
  }
}

export function addDev(program: Command): void {
  withRunOptions(
    program
      .command('dev')
      .argument('<app>', 'the TypeScript or JavaScript file whose default export is the app')
      .option('--data-dir <folder>', 'where the local services keep their data', DEFAULT_DATA_DIR)
      .option('--no-kafka', 'start Postgres alone, and run Kafka channels on the Postgres channel')
      .option(
        '--console-port <number>',
        `the console's port (default: ${CONSOLE_PORT}, or else any free one)`,
        portNumber,
      )
      .option('--no-console', 'do not serve the console'),
  )
    .summary('run an app on a local Postgres, Kafka and registry')
    .description(
      'Does what "run" does, on local services that it starts and stops. It uses those that DATABASE_URL, ' +
        'KAFKA_BROKERS and SCHEMA_REGISTRY_URL name. Kafka and the registry need Java and Maven; without them, ' +
        'channels run on Postgres. Data is kept between runs.',
    )
    .addHelpText('after', '\nExample:\n  millrace dev src/app.ts')
    .action((file: string, flags: DevFlags) => untilStopped((signal) => dev(file, flags, signal)));
}
