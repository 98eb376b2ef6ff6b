import type { Command } from 'commander';
import { MillraceError } from '../../model/errors.js';
import type { ProjectionStatus } from '../../runtime/projections/status.js';
import type { BuildOptions, Projections } from '../../service/projections.js';
import { operateOn } from '../operate.js';
import { untilStopped } from '../stop-signal.js';
import { onTarget, type TargetFlags, withTarget } from '../target.js';
import { count, json, note, print, safe, table } from '../terminal.js';

interface Flags extends TargetFlags {
  readonly json?: boolean;
  readonly tenant?: string;
  readonly restart?: boolean;
  readonly cancel?: boolean;
}

const PROGRESS_EVERY_MS = 2_000;

function subcommand(parent: Command, name: string, summary: string, details: string): Command {
  const command = withTarget(parent.command(name))
    .summary(summary)
    .description(details)
    .option('--tenant <id>', "work in this tenant's own database")
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      `\nExample:\n  millrace projections ${name} src/app.ts${name === 'list' ? '' : ' leaderboard'}`,
    );
  return name === 'list' ? command : command.argument('<name>', "the projection's name");
}

function onProjections(file: string, flags: Flags, action: (projections: Projections) => Promise<void>): Promise<void> {
  const { tenant } = flags;
  return onTarget(file, flags, (target) => {
    if (tenant !== undefined && !Object.hasOwn(target.app['~parts'].options.tenants?.databases ?? {}, tenant))
      throw new MillraceError(
        'UNKNOWN_TENANT',
        `"${tenant}" is no tenant with a database of its own. Leave --tenant out, to act for all that share the service's.`,
      );
    return operateOn(target, (service) =>
      action((tenant === undefined ? service : service.forTenant(tenant)).projections),
    );
  });
}

/** Events that are appended meanwhile are read too, so `read` can pass an earlier count of them. */
function share(read: number, events: number): string {
  return `${read < events ? Math.floor((100 * read) / events) : 100}%`;
}

function describeAll(statuses: readonly ProjectionStatus[]): string {
  if (statuses.length === 0) return 'No projections. Declare one with projection(), and list it in "handlers".';
  const rows = statuses.map(({ name, status, channel, streams, events, behind, read }) => {
    const isDeclared = status !== 'not-declared';
    const shown = read === null ? status : `${status} ${share(read, events)}`;
    return [
      name,
      shown,
      streams.join(', '),
      ...(isDeclared ? [channel ?? 'inline', events, behind] : [null, null, null]),
    ];
  });
  const errors = statuses.flatMap(({ error }) => (error === null ? [] : [`\n${safe(error)}`]));
  return [table(['PROJECTION', 'STATUS', 'STREAMS', 'RUNS', 'EVENTS', 'BEHIND'], rows), ...errors].join('\n');
}

/** Runs a long action with its progress on standard error, until it is done or the process is told to stop. */
function build(
  file: string,
  name: string,
  flags: Flags,
  past: string,
  action: (projections: Projections, options: BuildOptions) => Promise<void>,
): Promise<void> {
  return untilStopped((signal) =>
    onProjections(file, flags, async (projections) => {
      const { events } = await projections.status(name);
      let shownAt = -Infinity;
      const onProgress = (read: number): void => {
        if (performance.now() - shownAt < PROGRESS_EVERY_MS && read < events) return;
        shownAt = performance.now();
        note(`Read ${read} of ${count(Math.max(read, events), 'event')} (${share(read, events)})`);
      };
      await action(projections, { signal, onProgress }).catch((error: unknown) => {
        if (error !== signal.reason) throw error;
        const next = past === 'Rebuilt' ? 'rebuild' : 'catch-up';
        throw new MillraceError('BUILD_STOPPED', `Stopped before the end. Go on with "millrace projections ${next}".`);
      });
      const status = await projections.status(name);
      print(flags.json ? json(status) : `${past} "${name}". Its streams have ${count(status.events, 'event')}.`);
    }),
  );
}

function addRebuild(parent: Command): void {
  const command = subcommand(
    parent,
    'rebuild',
    'build a read model anew while the old one serves',
    'Reads all stored events into a second read model, and swaps it in once it has caught up. The old one serves ' +
      'until then. A rebuild that was stopped goes on where it left off.',
  )
    .option('--restart', 'drop what an unfinished rebuild has done, and start again')
    .option('--cancel', 'drop an unfinished rebuild, and keep the read model as it is');
  command.action((file: string, name: string, flags: Flags) => {
    const { restart = false, cancel } = flags;
    if (restart && cancel) command.error('error: give either --restart or --cancel');
    if (!cancel)
      return build(file, name, flags, 'Rebuilt', (projections, options) =>
        projections.rebuild(name, { ...options, restart }),
      );
    return onProjections(file, flags, async (projections) => {
      const cancelled = await projections.cancelRebuild(name);
      const text = cancelled ? `Cancelled the rebuild of "${name}".` : `"${name}" is not being rebuilt.`;
      print(flags.json ? json({ name, cancelled }) : text);
    });
  });
}

export function addProjections(program: Command): void {
  const parent = program.command('projections').description('list, rebuild, reset or delete read models');
  subcommand(
    parent,
    'list',
    'list projections and their progress',
    "Lists an app's projections, and those that it had before. BEHIND counts the events that a read model lacks.",
  ).action((file: string, flags: Flags) =>
    onProjections(file, flags, async (projections) => {
      const statuses = await projections.list();
      print(flags.json ? json(statuses) : describeAll(statuses));
    }),
  );
  addRebuild(parent);
  subcommand(
    parent,
    'reset',
    'empty a read model, and fill it again in place',
    'Empties a read model and reads all stored events into it. Readers see it fill; use "rebuild" to spare them that.',
  ).action((file: string, name: string, flags: Flags) =>
    build(file, name, flags, 'Reset', (projections, options) => projections.reset(name, options)),
  );
  subcommand(
    parent,
    'catch-up',
    'apply the stored events that a read model lacks',
    'Applies every stored event that a read model lacks. Workers do this by themselves for a new projection.',
  ).action((file: string, name: string, flags: Flags) =>
    build(file, name, flags, 'Caught up', (projections, options) => projections.catchUp(name, options)),
  );
  subcommand(
    parent,
    'delete',
    'empty a read model, and forget its progress',
    "Deletes a projection's rows, documents, state and progress. Its tables and the events stay. " +
      'One that the app still declares takes no events until it is rebuilt.',
  ).action((file: string, name: string, flags: Flags) =>
    onProjections(file, flags, async (projections) => {
      await projections.delete(name);
      print(flags.json ? json({ deleted: name }) : `Deleted "${name}".`);
    }),
  );
}
