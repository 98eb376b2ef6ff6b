import type { Command } from 'commander';
import { loadApp } from '../load-app.js';
import { quietLogger } from '../log.js';
import { json, print } from '../terminal.js';

export function addMigrate(program: Command): void {
  program
    .command('migrate')
    .summary('apply pending migrations and create missing topics')
    .description("Applies Millrace's and the app's pending migrations, and creates missing topics. It can be repeated.")
    .argument('<app>', 'the file whose default export is the app')
    .option('--no-create-topics', 'leave the topics alone, and need no broker')
    .option('--json', 'print what was done as JSON')
    .addHelpText('after', '\nExample:\n  millrace migrate src/app.ts')
    .action(async (file: string, flags: { createTopics: boolean; json?: boolean }) => {
      const report = await (await loadApp(file)).migrate({ createTopics: flags.createTopics, logger: quietLogger() });
      const lines = [
        ...report.migrations.map(({ owner, version }) => `Applied migration ${version} of ${owner}`),
        ...report.topics.map((topic) => `Created topic ${topic}`),
      ];
      print(flags.json ? json(report) : lines.join('\n') || 'Everything is up to date.');
    });
}
