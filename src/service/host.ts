import { type DestinationStream, pino } from 'pino';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import type { Host, Logger } from '../runtime/ports/host.js';
import { systemClock } from '../runtime/system-clock.js';
import { escapeCharacter } from '../runtime/text.js';
import { dailyFile } from '../signals/daily-file.js';
import { OpenTelemetryTracer } from '../signals/tracer.js';
import { newId } from './ids.js';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];
// JSON leaves these as they are, yet a terminal that shows the log acts on them. Keys and errors can hold any of them.
const LEFT_BY_JSON = /[\u007f-\u009f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

export function createLogger(env: Environment, destination?: DestinationStream): Logger {
  const level = env.LOG_LEVEL?.trim().toLowerCase() || 'info';
  if (!LEVELS.includes(level)) {
    throw new ConfigurationError(
      'INVALID_SETTING',
      `LOG_LEVEL is "${env.LOG_LEVEL}". Use one of: ${LEVELS.join(', ')}.`,
    );
  }
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      hooks: { streamWrite: (line) => line.replace(LEFT_BY_JSON, escapeCharacter) },
    },
    destination,
  );
}

/** Besides `output`, it writes JSON lines to a file for each day, where `LOG_DIR` asks for that. */
export function serviceLogger(env: Environment, service: string, output?: DestinationStream): Logger {
  const dir = env.LOG_DIR?.trim();
  if (!dir) return createLogger(env, output);
  const streams = [output ?? pino.destination(1), dailyFile(dir, service)];
  return createLogger(env, { write: (line) => void streams.map((stream) => stream.write(line)) });
}

export function systemHost(log: Logger): Host {
  const tracer = new OpenTelemetryTracer();
  return {
    clock: tracer.detached(systemClock),
    tracer,
    log,
    newId,
    random: Math.random,
    memoryMb: () => process.memoryUsage.rss() / 2 ** 20,
  };
}
