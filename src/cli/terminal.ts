import { styleText } from 'node:util';
import { escapeCharacter } from '../runtime/text.js';

// Control characters, line separators and the marks that turn text around.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Text from records and errors, on one line, with nothing in it that a terminal would act on. */
export function safe(text: unknown): string {
  return String(text).replace(UNSAFE, (character) => (character === '\n' ? '\\n' : escapeCharacter(character)));
}

export function safeLines(text: string, indent = ''): string {
  return text
    .split('\n')
    .map((line) => indent + safe(line))
    .join('\n');
}

/** The escapes are valid JSON, so a parser gets the original text. */
export function json(value: unknown): string {
  return safeLines(JSON.stringify(value, null, 2));
}

export function paint(style: Parameters<typeof styleText>[0], text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text;
}

export function shorten(text: string, width: number): string {
  const characters = [...text];
  return characters.length > width ? `${characters.slice(0, width - 1).join('')}…` : text;
}

export function table(header: readonly string[], rows: readonly (readonly unknown[])[]): string {
  const cells = [header, ...rows.map((row) => row.map((cell) => safe(cell ?? '-')))];
  const widths = header.map((_, at) => cells.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), 0));
  const lines = cells.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
  return [paint('bold', lines[0] as string), ...lines.slice(1)].join('\n');
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** For what is not the command's result, so that a pipe gets the result alone. */
export function note(text: string): void {
  process.stderr.write(`${text}\n`);
}
