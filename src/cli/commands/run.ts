import type { Command } from 'commander';
import { loadApp } from '../load-app.js';
import { type RunFlags, withRunOptions } from '../run-options.js';
import { runWorkers } from '../run-workers.js';
import { stopSignal } from '../stop-signal.js';

export function addRun(program: Command): void {
  withRunOptions(program.command('run'))
    .summary("run an app's workers and its relay")
    .description(
      "Runs an app's workers and its relay until SIGTERM. With PORT set, it serves /healthz and /readyz. " +
        'It connects to DATABASE_URL, KAFKA_BROKERS and SCHEMA_REGISTRY_URL.',
    )
    .addHelpText('after', '\nExample:\n  millrace run src/app.ts --worker orders')
    .action(async (file: string, flags: RunFlags) => {
      const signal = stopSignal();
      await runWorkers(await loadApp(file), flags, { env: process.env, signal, forPeople: process.stdout.isTTY });
    });
}
