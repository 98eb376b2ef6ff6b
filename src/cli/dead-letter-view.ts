import { plainJson } from '../runtime/messages/payload.js';
import type { DeadLetterSummary } from '../runtime/ports/dead-letters.js';
import type { DeadLetter } from '../service/dead-letters.js';
import { json, paint, safe, safeLines, shorten, table } from './terminal.js';

const SHOWN_BYTES = 256;

function timeOf({ failedAt }: DeadLetterSummary): string {
  return failedAt.toISOString().replace(/\.\d+Z$/, 'Z');
}

export function deadLetterTable(letters: readonly DeadLetterSummary[]): string {
  return table(
    ['ID', 'FAILED', 'HANDLER', 'TYPE', 'KEY', 'ATTEMPTS', 'ERROR'],
    letters.map((letter) => [
      letter.id,
      timeOf(letter),
      letter.handler ?? '(not sent)',
      letter.type && shorten(letter.type, 40),
      letter.key && `${shorten(letter.key, 36)}${letter.holdsKey ? ' (held)' : ''}`,
      letter.attempts,
      shorten(letter.error.message, 100),
    ]),
  );
}

/** Longs become text, and bytes base64. */
export function deadLetterJson({ payload, value, ...rest }: DeadLetter): object {
  return { ...rest, payload: plainJson(payload), value: value?.toString('base64') ?? null };
}

function bodyOf({ payload, unreadable, value }: DeadLetter): [string, string] {
  if (payload !== undefined) return ['Payload', json(plainJson(payload))];
  if (!value?.length) return ['Value', value ? '(no bytes)' : '(none: a tombstone)'];
  const hex = value.toString('hex', 0, SHOWN_BYTES).replace(/.{64}(?=.)/g, '$&\n');
  const rest = value.length > SHOWN_BYTES ? `\n… ${value.length} bytes in all; --json has them as base64` : '';
  return ['Value (not decoded)', `${unreadable === null ? '' : `${safe(unreadable)}\n`}${hex}${rest}`];
}

export function describeDeadLetter(letter: DeadLetter): string {
  const { source, error } = letter;
  const facts = {
    Failed: `${timeOf(letter)}, at attempt ${letter.attempts}`,
    Handler: letter.handler ?? '(none: it could not be sent)',
    Channel: letter.channel,
    Source: source && `${source.topic}, partition ${source.partition}, offset ${source.offset}`,
    Type: letter.type,
    Key: letter.holdsKey ? `${letter.key} (held until this is replayed or discarded)` : letter.key,
    Message: letter.messageId,
  };
  const sections: [string, string][] = [
    [
      'Error',
      error.stack.includes(error.message) ? error.stack : `${error.name}: ${error.message}\n${error.stack}`.trim(),
    ],
    [
      'Headers',
      Object.entries(letter.headers)
        .map(([name, value]) => safe(`${name}: ${value}`))
        .join('\n') || '(none)',
    ],
    bodyOf(letter),
  ];
  return [
    paint('bold', `Dead letter ${letter.id}`),
    ...Object.entries(facts).map(([name, value]) => `  ${name.padEnd(8)} ${safe(value ?? '-')}`),
    ...sections.flatMap(([title, text]) => [paint('bold', title), safeLines(text, '  ')]),
  ].join('\n');
}
