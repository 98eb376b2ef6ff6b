import { ConfigurationError } from '../model/errors.js';
import { reportError } from '../runtime/text.js';

const FRAME = /^\s+at (?:.*\()?(?:file:\/\/)?(.+:\d+:\d+)\)?$/;
const NOT_THE_APP = /^(async )?node:|node_modules|[\\/]dist[\\/]cli[\\/]/;

function sentence(text: string): string {
  return `${text
    .trim()
    .replace(/\s*\n\s*/g, ' ')
    .replace(/\.$/, '')}.`;
}

function explain(file: string, error: unknown): string {
  const { name, code, message, stack } = reportError(error);
  if (name === 'TransformError')
    return sentence(message.replace(/^Transform failed.*\n/, '').replaceAll('ERROR: ', ''));
  if (code === 'ERR_MODULE_NOT_FOUND' || code === 'MODULE_NOT_FOUND') {
    const missing = message.replace(/\nRequire stack:\n- (.*)[\s\S]*/, ' imported from $1');
    return `${sentence(missing)} Correct the import, or install the package.`;
  }
  if (code === 'ERR_UNKNOWN_FILE_EXTENSION')
    return `${sentence(message)} An app's file ends in .ts, .mts, .cts, .js, .mjs or .cjs, and only a TypeScript app can import TypeScript.`;

  const lines = stack.split('\n');
  // Node puts the place of a syntax error above the stack, and that of an ES module's nowhere that code can read.
  const place =
    /^(?:file:\/\/)?((?:\/|\w:\\).*:\d+)$/.exec(lines[0] ?? '')?.[1] ??
    lines.map((line) => FRAME.exec(line)?.[1]).find((frame) => frame && !NOT_THE_APP.test(frame));
  if (place) return sentence(`${place}: ${name}: ${message}`);
  return `${sentence(`${name}: ${message}`)}${name === 'SyntaxError' ? ` Run "node ${file}" to see the line.` : ''}`;
}

/** What went wrong in the app's own files and where, without the loader's stack. */
export function loadError(file: string, cause: unknown): ConfigurationError {
  return new ConfigurationError('APP_NOT_LOADED', `Cannot load ${file}: ${explain(file, cause)}`, { cause });
}
