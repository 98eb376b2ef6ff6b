import type { Command } from 'commander';
import { operate } from '../operate.js';
import { type TargetFlags, withTarget } from '../target.js';
import { count, json, print } from '../terminal.js';

export function addPositions(program: Command): void {
  const parent = program.command('positions').description('change where a service reads its channels');
  withTarget(parent.command('reset'))
    .summary('read a channel again from its oldest record')
    .description(
      'Makes the service read a channel from its oldest record, as it must after the topic was deleted and made again. ' +
        'Messages that the inbox still remembers are skipped; older ones that the topic still holds are handled again.',
    )
    .argument('<channel>', "the channel's name in the app")
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExample:\n  millrace positions reset src/app.ts orders')
    .action((file: string, channel: string, flags: TargetFlags & { json?: boolean }) =>
      operate(file, flags, async (service) => {
        const partitions = await service.resetPositions(channel);
        print(flags.json ? json({ channel, partitions }) : `Reset ${count(partitions, 'partition')} of "${channel}".`);
      }),
    );
}
