import type { Command } from 'commander';
import { type RunFlags, withRunOptions } from '../run-options.js';
import { runWorkers } from '../run-workers.js';
import { guardAgainstStalls } from '../stall-guard.js';
import { untilStopped } from '../stop-signal.js';
import { onTarget, type TargetFlags, withTarget } from '../target.js';

export function addRun(program: Command): void {
  withRunOptions(withTarget(program.command('run')))
    .summary("run an app's workers and its relay")
    .description(
      "Runs an app's workers and its relay until SIGTERM. With PORT set, it serves /healthz and /readyz. " +
        'It connects to DATABASE_URL, KAFKA_BROKERS and SCHEMA_REGISTRY_URL.',
    )
    .addHelpText('after', '\nExample:\n  millrace run src/app.ts --worker orders')
    .action((file: string, { dataDir, ...flags }: RunFlags & TargetFlags) =>
      untilStopped((signal) =>
        onTarget(file, { dataDir }, (target) => {
          guardAgainstStalls(process.env);
          return runWorkers(target, flags, { signal, forPeople: process.stdout.isTTY });
        }),
      ),
    );
}
