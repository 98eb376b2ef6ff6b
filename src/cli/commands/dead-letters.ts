import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { groupsAcross } from '../../operations/across.js';
import { RequestError } from '../../operations/errors.js';
import { findLetters } from '../../operations/letter-search.js';
import { actOnLetters, amendLetter, fixtureOf, type LetterAction, showLetter } from '../../operations/letters.js';
import type { ServiceDatabase } from '../../operations/service-database.js';
import type { LetterFilter, LetterSummary } from '../../operations/views.js';
import { decodeText, readTextFile } from '../../settings/text-file.js';
import { ExitCode } from '../errors.js';
import { deadLetterTable, describeDeadLetter, groupTable } from '../operator/dead-letter-view.js';
import {
  addOperation,
  noteMore,
  type OperatorFlags,
  onFleet,
  onService,
  report,
  reportProblems,
} from '../operator/session.js';
import { wholeNumber } from '../run-options.js';
import { count, json, note, print, safe } from '../terminal.js';

interface Flags extends Omit<LetterFilter, 'ids'>, OperatorFlags {
  readonly all?: boolean;
  readonly limit?: number;
  readonly cursor?: number;
  readonly payload?: string;
}

const PAGE = 1_000;

/** Its arguments are ids, after the app's file if that is given as to `run`. */
function subcommand(
  parent: Command,
  name: string,
  ids: '' | '<id>' | '<id...>' | '[id...]',
  summary: string,
  example: string,
) {
  const command: Command = addOperation(parent, name, summary, `dead-letters ${name} ${example}`)
    .usage(`[options] [app] ${ids}`)
    .argument('[arguments...]');
  function action(use: (ids: number[], flags: Flags) => Promise<void>): void {
    command.action((words: string[], flags: Flags) => {
      const app = /\.[cm]?[jt]s$/.test(words[0] ?? '') ? words.shift() : flags.app;
      const wrong = words.find((word) => ids === '' || !/^[1-9]\d{0,14}$/.test(word));
      if (wrong !== undefined)
        command.error(`error: "${safe(wrong)}" is not ${ids && "a dead letter's id, nor "}an app's file`);
      if (ids.startsWith('<') && words.length === 0) command.error("error: give a dead letter's id");
      if (ids === '<id>' && words.length > 1) command.error('error: give one id only');
      return use(words.map(Number), { ...flags, app });
    });
  }
  return { command, action };
}

function withFilters(command: Command): Command {
  return command
    .option('--handler <id>', 'only those of this handler')
    .option('--channel <name>', 'only those of this channel')
    .option('--type <type>', 'only those of this type of message')
    .option('--key <key>', 'only those with this key')
    .option('--tenant <id>', 'only those of this tenant')
    .option('--group <id>', 'only those of this group of errors')
    .option('--search <text>', "only those with this in their error, key, type or message's id")
    .option('--up-to <id>', 'only those up to this id', wholeNumber);
}

function filterOf({ handler, channel, type, key, tenant, group, search, upTo }: Flags): LetterFilter {
  return { handler, channel, type, key, tenant, group, search, upTo };
}

async function* lettersOf(service: ServiceDatabase, flags: Flags): AsyncGenerator<LetterSummary> {
  let from = flags.cursor;
  do {
    const page = await findLetters(service, filterOf(flags), { order: 'oldest', from, limit: PAGE });
    yield* page.items;
    from = page.next;
  } while (from !== undefined);
}

/** JSON is printed as it comes, since there may be millions. */
async function list(service: ServiceDatabase, flags: Flags): Promise<void> {
  const most = flags.limit ?? (flags.json ? Infinity : 100);
  const rows: LetterSummary[] = [];
  let [shown, last, hasMore] = [0, 0, false];
  for await (const letter of lettersOf(service, flags)) {
    hasMore = shown === most;
    if (hasMore) break;
    if (flags.json) process.stdout.write(`${shown === 0 ? '[' : ','}\n${json(letter)}`);
    else rows.push(letter);
    [shown, last] = [shown + 1, letter.id];
  }
  print(flags.json ? (shown === 0 ? '[]' : '\n]') : deadLetterTable(rows));
  noteMore(hasMore ? String(last) : null);
}

function addLooking(parent: Command): void {
  const listing = subcommand(parent, 'list', '', 'list dead letters, oldest first', '--handler issue-invoice');
  withFilters(listing.command)
    .option('--limit <count>', 'list at most this many (default: 100, or all with --json)', wholeNumber)
    .option('--cursor <cursor>', 'go on from where the last list ended', wholeNumber);
  listing.action((_, flags) => onService(flags, (service) => list(service, flags)));

  const grouping = subcommand(parent, 'groups', '', 'count dead letters by their error', '--service billing');
  withFilters(grouping.command);
  grouping.action((_, flags) =>
    onFleet(flags, async (fleet, name) => {
      const found = await groupsAcross(fleet, filterOf(flags), name);
      report(flags, found, groupTable(found.groups));
      for (const { service, upTo } of found.uncounted)
        note(`Older ones were not counted. Go on with --service ${safe(service)} --up-to ${upTo}.`);
      reportProblems(found);
    }),
  );

  subcommand(parent, 'show', '<id...>', 'show dead letters in full: payload, headers and stack', '12').action(
    (ids, flags) =>
      onService(flags, async (service) => {
        const letters = [];
        for (const id of ids) letters.push(await showLetter(service, id));
        report(flags, ids.length === 1 ? letters[0] : letters, letters.map(describeDeadLetter).join('\n\n'));
      }),
  );

  subcommand(
    parent,
    'fixture',
    '<id>',
    'print a dead letter as a fixture for the test kit',
    '12 > failure.json',
  ).action(([id], flags) => onService(flags, async (service) => print(json(await fixtureOf(service, id as number)))));
}

function addAction(parent: Command, verb: LetterAction, summary: string): void {
  const past = verb === 'replay' ? 'Replayed' : 'Discarded';
  const { command, action } = subcommand(parent, verb, '[id...]', summary, '12 13');
  withFilters(command).option('--all', 'every dead letter that matches the filters, if there are any');
  action((ids, flags) => {
    const filter = filterOf(flags);
    const isFiltered = Object.values({ ...filter, search: filter.search || undefined }).some(
      (value) => value !== undefined,
    );
    if (flags.all ? ids.length > 0 : ids.length === 0 && !isFiltered)
      command.error(
        `error: name the dead letters to ${verb} by their ids, or else by --all or a filter such as --handler`,
      );
    return onService(flags, async (service, actor) => {
      const done: number[] = [];
      for (let cursor: string | null | undefined; cursor !== null; ) {
        const step = await actOnLetters(service, verb, ids.length > 0 ? { ...filter, ids } : filter, actor, cursor);
        done.push(...step.ids);
        cursor = step.next;
        if (process.stderr.isTTY)
          process.stderr.write(`\r\x1b[K${cursor === null ? '' : `${past} ${done.length} so far`}`);
      }
      report(flags, { [past.toLowerCase()]: done }, `${past} ${count(done.length, 'dead letter')}.`);
      const missing = ids.filter((id) => !done.includes(id));
      if (missing.length === 0) return;
      note(`millrace: No such dead letter: ${missing.join(', ')}. It may have been replayed or discarded already.`);
      process.exitCode = ExitCode.FAILURE;
    });
  });
}

async function readPayload(file: string): Promise<unknown> {
  const source = file === '-' ? 'standard input' : file;
  const text = file === '-' ? decodeText(await buffer(process.stdin), source) : readTextFile(file);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new RequestError(`The payload in ${source} is not JSON: ${(error as Error).message}`);
  }
}

function addAmend(parent: Command): void {
  const summary = 'replay a dead letter with another payload, and keep the original';
  const { command, action } = subcommand(parent, 'amend', '<id>', summary, '12 --payload mended.json');
  command.requiredOption(
    '--payload <file>',
    'the payload as JSON, in the form that "show" prints; - is standard input',
  );
  action(async ([id], flags) => {
    const payload = await readPayload(flags.payload as string);
    await onService(flags, (service, actor) => amendLetter(service, id as number, payload, actor));
    report(flags, { replayed: [id] }, `Amended and replayed dead letter ${id}. The audit log keeps the original.`);
  });
}

export function addDeadLetters(program: Command): void {
  const parent = program.command('dead-letters').description('look after messages that failed for good');
  addLooking(parent);
  addAction(parent, 'replay', 'hand dead letters back to the handlers that failed them');
  addAmend(parent);
  addAction(parent, 'discard', 'delete dead letters, and release the keys that they hold');
}
