import { createInterface } from 'node:readline';
import { MillraceError } from '../model/errors.js';

/** Fails unless a person answers yes. A pipe is never asked, as a job would wait for ever. */
export async function confirm(question: string): Promise<void> {
  if (!process.stdin.isTTY) {
    throw new MillraceError(
      'NOT_CONFIRMED',
      'Nothing was done, as there is no terminal to ask on. Add --yes to go ahead.',
    );
  }
  const lines = createInterface({ input: process.stdin, terminal: false });
  process.stderr.write(`\n${question} [y/N] `);
  const { value: answer = '' } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new MillraceError('NOT_CONFIRMED', 'Nothing was done.');
}
