import type { Command } from 'commander';
import { alertSettings } from '../../signals/alerts/settings.js';
import { examineChannels } from '../doctor/channels.js';
import { examineDatabase } from '../doctor/database.js';
import { type Examination, type Finding, findingsOf, ok, warning } from '../doctor/finding.js';
import { examineSchemas } from '../doctor/schemas.js';
import { ExitCode } from '../errors.js';
import { onTarget, type TargetFlags, withTarget } from '../target.js';
import { count, json, paint, print, safe } from '../terminal.js';

const SIGNS = { ok: ['green', '✓'], warning: ['yellow', '!'], problem: ['red', '✗'] } as const;

async function* examineAlerts(): Examination {
  const settings = alertSettings(process.env);
  if (!settings) return yield ok('ALERT_WEBHOOK_URL is not set, so dead letters raise no alert.');
  yield ok(`Alerts go to ${settings.webhook.host}. None was sent to try that.`);
  if (!settings.consoleUrl) yield warning("Alerts have no link. Set MILLRACE_CONSOLE_URL to the console's address.");
}

function show({ status, text }: Finding): string {
  const [colour, sign] = SIGNS[status];
  return `  ${paint(colour, sign)} ${safe(text)}`;
}

export function addDoctor(program: Command): void {
  withTarget(program.command('doctor'))
    .summary('check connections, permissions, migrations, topics and schemas')
    .description(
      "Checks an app's connections, permissions, migrations, topics and schemas, and says how to mend what is amiss. " +
        'It changes nothing, and exits with 1 if it finds a problem.',
    )
    .option('--strict', 'also exit with 1 for a warning')
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExample:\n  millrace doctor src/app.ts')
    .action((file: string, flags: TargetFlags & { strict?: boolean; json?: boolean }) =>
      onTarget(file, flags, async (target) => {
        const examinations: [string, Examination][] = [
          ['Database', examineDatabase(target.app)],
          ...target.app.residents.map((id): [string, Examination] => [
            `Database of tenant ${id}`,
            examineDatabase(target.app, id),
          ]),
          ...examineChannels(target),
          ['Schemas', examineSchemas(target.app)],
          ['Alerts', examineAlerts()],
        ];
        const areas = await Promise.all(
          examinations.map(async ([area, each]) => ({ area, findings: await findingsOf(each) })),
        );
        const findings = areas.flatMap(({ area, findings: own }) => own.map((finding) => ({ area, ...finding })));
        const total = (wanted: Finding['status']): number => findings.filter(({ status }) => status === wanted).length;
        const isWell = total('problem') + (flags.strict ? total('warning') : 0) === 0;
        if (!isWell) process.exitCode = ExitCode.FAILURE;
        if (flags.json) return print(json({ ok: isWell, findings }));
        for (const { area, findings: own } of areas)
          print([paint('bold', safe(area)), ...own.map(show), ''].join('\n'));
        print(`${count(total('problem'), 'problem')}, ${count(total('warning'), 'warning')}.`);
      }),
    );
}
