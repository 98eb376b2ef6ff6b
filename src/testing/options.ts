import { checkKeys } from '../model/check-options.js';
import type { Logger, Services } from '../model/context.js';
import type { Duration } from '../model/duration.js';
import type { Environment } from '../model/environment.js';
import { ConfigurationError } from '../model/errors.js';
import { APP_OPTIONS, type AppOptions } from '../service/options.js';
import type { Faults } from './faults.js';

/** Of each service, only what the test uses. */
export type StandIns = {
  readonly [Name in keyof Services]?: Services[Name] extends (...args: never[]) => unknown
    ? Services[Name]
    : Partial<Services[Name]>;
};

/** An app's options, which replace those of the app if one is given, and the kit's own. */
export interface TestOptions extends Partial<Omit<AppOptions, 'services' | 'database'>> {
  /** The app's own are never used, so that a test sends no real mail. */
  readonly services?: StandIns;
  /** The workers of channels and schedules that run by themselves: all (default), none, or those named. The others wait for `work()`. */
  readonly workers?: boolean | readonly string[];
  /** With `false`, a failure in a worker does not reach the test. Either way its retry is scheduled. */
  readonly stopOnFailure?: boolean;
  /** With `'record'`, a command that has no handler is only recorded. */
  readonly unhandled?: 'fail' | 'record';
  /** With `'skip'`, every call ends with `drain()`. */
  readonly delays?: 'honour' | 'skip';
  /** How payloads travel on channels: as their messages declare (default), all as JSON, or unserialised. */
  readonly format?: 'declared' | 'json' | 'none';
  /** Channels that drop whatever is sent to them. */
  readonly drop?: readonly string[];
  /** Channels that keep their own transport. */
  readonly real?: readonly string[];
  /** A database for the handlers' own SQL. The kit migrates a new schema in it, and `stop()` drops that. */
  readonly postgres?: string;
  /** Where the clock starts. Default: the first moment of 2030, UTC. */
  readonly now?: Date;
  /** How long, in real time, to wait for a handler that shows no sign of life. Default 3 s; 30 s with a real server. */
  readonly patience?: Duration;
  /** What `withFaults` passes to its test. */
  readonly faults?: Faults;
  /** Settings for real channels. Default: `process.env`. */
  readonly env?: Environment;
  /** Default: nothing is logged. */
  readonly logger?: Logger;
}

const CHOICES = { unhandled: ['fail', 'record'], delays: ['honour', 'skip'], format: ['declared', 'json', 'none'] };
const OWN = ['workers', 'stopOnFailure', 'drop', 'real', 'postgres', 'now', 'patience', 'faults', 'env', 'logger'];

function refuse(problem: string): never {
  throw new ConfigurationError('INVALID_OPTION', `testApp(): ${problem}`);
}

export function checkTestOptions(options: TestOptions): void {
  if (Array.isArray(options) || 'routes' in options) refuse('handlers go in an option: testApp({ handlers: [ … ] }).');
  if ('database' in options) refuse('"database" is not used in a test. For handlers\' SQL, pass a URL as "postgres".');
  checkKeys('testApp()', options, [
    ...APP_OPTIONS.filter((name) => name !== 'database'),
    ...OWN,
    ...Object.keys(CHOICES),
  ]);
  for (const [name, choices] of Object.entries(CHOICES)) {
    const given = options[name as keyof typeof CHOICES];
    if (given !== undefined && !choices.includes(given))
      refuse(`${name} is "${given}". Choose from: ${choices.join(', ')}.`);
  }
  if (options.now !== undefined && !(options.now instanceof Date && options.now.getTime() >= 0))
    refuse(`now is ${options.now}. Give a Date from 1970 on.`);
  if (options.real?.length && options.faults) refuse('faults need channels in memory. Leave "real" out.');
  if (options.real?.length && (options.format ?? 'declared') !== 'declared')
    refuse('a real channel carries the declared formats. Leave "format" out.');
}

/** A service that the test has not given is named, rather than being undefined somewhere in a handler. */
export function servicesOf(standIns: StandIns = {}): Services {
  return new Proxy(standIns, {
    get(target, name) {
      if (name in target || typeof name === 'symbol' || name === 'then') return Reflect.get(target, name);
      throw new ConfigurationError(
        'NO_STAND_IN',
        `A handler used the service "${name}", for which the test has no stand-in. Add it to testApp()'s "services".`,
      );
    },
  }) as Services;
}
