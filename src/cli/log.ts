import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import type { Logger } from '../runtime/ports/host.js';
import { createLogger, serviceLogger } from '../service/host.js';
import { paint, safe, safeLines } from './terminal.js';

const COLOURS = { trace: 'gray', debug: 'gray', info: 'green', warn: 'yellow', error: 'red', fatal: 'red' } as const;

function show(value: unknown): string {
  if (Array.isArray(value) && value.length > 0) return value.map(show).join(',');
  if (typeof value !== 'string') return safe(JSON.stringify(value));
  if (/^[^\s"'=,]+$/.test(value)) return safe(value);
  // Messages often quote a name, and read badly with every quote escaped.
  return safe(value.includes('"') && !value.includes("'") ? `'${value}'` : JSON.stringify(value));
}

export function prettyLine(line: string): string {
  const { level, time, msg = '', pid: _pid, hostname: _host, service: _service, error, ...fields } = JSON.parse(line);
  if (error !== undefined) fields.error = error?.message ?? error;
  const details = Object.entries(fields).map(([name, value]) => `${paint('gray', `${safe(name)}=`)}${show(value)}`);
  const label = paint(COLOURS[level as keyof typeof COLOURS] ?? 'gray', String(level).toUpperCase().padEnd(5));
  const frames = String(error?.stack ?? '')
    .split('\n')
    .filter((frame) => /^\s+at /.test(frame))
    .slice(0, 3);
  const head = [paint('gray', new Date(time).toTimeString().slice(0, 8)), label, safe(msg), ...details].join(' ');
  return `${[head, ...frames.map((frame) => paint('gray', safeLines(frame)))].join('\n')}\n`;
}

/** JSON lines for machines and plain lines for people, unless `LOG_FORMAT` chooses. */
export function workerLogger(env: Environment, forPeople: boolean, service: string): Logger {
  const format = env.LOG_FORMAT?.trim().toLowerCase() || (forPeople ? 'pretty' : 'json');
  if (format === 'json') return serviceLogger(env, service);
  if (format === 'pretty')
    return serviceLogger(env, service, { write: (line) => void process.stdout.write(prettyLine(line)) });
  throw new ConfigurationError('INVALID_SETTING', `LOG_FORMAT is "${format}". Use json or pretty.`);
}

/** For commands that print a result: only trouble is logged, and to standard error. */
export function quietLogger(): Logger {
  return createLogger({ LOG_LEVEL: 'warn' }, { write: (line) => void process.stderr.write(prettyLine(line)) });
}
