import { readFileSync } from 'node:fs';
import { ConfigurationError } from '../model/errors.js';

/** A certificate or key, given as PEM text or as a file's path. `setting` names it in the error. */
export function readPem(value: string, setting: string): string {
  // Some secret stores can hold only one line, with \n for each break.
  if (value.includes('-----BEGIN')) return value.replaceAll('\\n', '\n');
  let problem = 'the file holds no PEM block';
  try {
    const text = readFileSync(value, 'utf8');
    if (text.includes('-----BEGIN')) return text;
  } catch (error) {
    // Only the code: the value may be a mangled private key.
    problem = `no such file can be read (${(error as NodeJS.ErrnoException).code})`;
  }
  throw new ConfigurationError(
    'INVALID_SETTING',
    `${setting} must be PEM text or the path of a PEM file, but ${problem}.`,
  );
}
