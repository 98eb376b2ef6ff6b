import type { Command } from 'commander';
import { operate } from '../operate.js';
import { count, json, print } from '../terminal.js';

export function addPositions(program: Command): void {
  program
    .command('positions')
    .description('change where a service reads its channels')
    .command('reset')
    .summary('read a channel again from its oldest record')
    .description(
      'Makes the service read a channel from its oldest record, as it must after the topic was deleted and made again. ' +
        'Messages that the inbox still remembers are skipped; older ones that the topic still holds are handled again.',
    )
    .argument('<app>', 'the file whose default export is the app')
    .argument('<channel>', "the channel's name in the app")
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExample:\n  millrace positions reset src/app.ts orders')
    .action((file: string, channel: string, flags: { json?: boolean }) =>
      operate(file, async (service) => {
        const partitions = await service.resetPositions(channel);
        print(flags.json ? json({ channel, partitions }) : `Reset ${count(partitions, 'partition')} of "${channel}".`);
      }),
    );
}
