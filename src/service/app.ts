import { type RegistrySettings, registrySettings } from '../avro/settings.js';
import { checkKeys } from '../model/check-options.js';
import { toMs } from '../model/duration.js';
import type { Environment } from '../model/environment.js';
import type { ScheduleDefinition } from '../model/schedule/schedule.js';
import { describeTimetable } from '../model/schedule/timetable.js';
import { type AppDescription, describeWiring } from '../model/wiring/description.js';
import { Wiring } from '../model/wiring.js';
import type { Channel } from '../runtime/ports/transport.js';
import { groupOf } from '../runtime/topics.js';
import { checkCliCommands } from './cli-command.js';
import { Drivers } from './drivers.js';
import { withModules } from './modules.js';
import { APP_OPTIONS, type AppOptions, type ConnectOptions, type StartOptions } from './options.js';
import type { Service } from './service.js';
import { type MigrationReport, migrateTenants, prepareDatabase, prepareTopics } from './set-up.js';
import { startService } from './start.js';

export interface WorkerInfo {
  /** Its channel's name. */
  readonly name: string;
  readonly transport: string;
  /** For a stream step that reads several, a list with commas. */
  readonly topic: string;
  readonly group: string;
  readonly handlers: readonly string[];
}

export interface ScheduleInfo {
  /** Its id, which names its worker. */
  readonly name: string;
  /** Such as `every 5m` or `0 2 * * * (Europe/Berlin)`. */
  readonly timetable: string;
  readonly channel: string;
}

/** A service's declaration. It holds no connection, and can be started any number of times. */
export interface App {
  readonly name: string;
  readonly channels: Readonly<Record<string, Channel>>;
  /** One for each channel that has handlers. */
  readonly workers: readonly WorkerInfo[];
  /** Each has a worker of its own, which feeds its ticks into its channel. */
  readonly schedules: readonly ScheduleInfo[];
  /** @internal The tenants that have a database of their own. */
  readonly residents: readonly string[];
  /** Its messages, handlers and channels, as plain JSON. */
  describe(): AppDescription;
  /** @internal The schema registry that it would use in this environment, if any. */
  registry(env: Environment): RegistrySettings | undefined;
  /** @internal For Millrace's command line and test kit only. */
  readonly '~parts': { readonly declared: AppOptions; readonly options: AppOptions; readonly wiring: Wiring<Channel> };
  /** Connects, migrates, creates missing topics, and starts the relay and the workers. */
  start(options?: StartOptions): Promise<Service>;
  /** Applies pending migrations and creates missing topics, and starts nothing. */
  migrate(options?: ConnectOptions & Pick<StartOptions, 'createTopics'>): Promise<MigrationReport>;
}

/** Checks the wiring, and throws a ConfigurationError that names the fix if anything is amiss. It does no I/O. */
export function defineApp(declared: AppOptions): App {
  checkKeys('The app', declared ?? {}, APP_OPTIONS);
  const app = withModules({ ...declared });
  checkCliCommands(app.cliCommands ?? []);
  const wiring = new Wiring(app);
  toMs(app.inboxRetention ?? 0, "The app's inboxRetention");
  return {
    name: app.name,
    channels: app.channels ?? {},
    workers: [...wiring.channels.values()]
      .filter(({ handlers }) => handlers.length > 0)
      .map(({ name, declaration, handlers }) => ({
        name,
        transport: declaration.kind,
        topic: declaration.feeder?.topics.join(', ') ?? declaration.topic,
        group: groupOf(app.name, name),
        handlers: handlers.map(({ id }) => id),
      })),
    schedules: wiring
      .parts<ScheduleDefinition>('schedule')
      .map(({ id, timetable, channel }) => ({ name: id, timetable: describeTimetable(timetable), channel })),
    residents: Object.keys(app.tenants?.databases ?? {}),
    describe: () => describeWiring(wiring),
    registry: (env) => registrySettings(env, app.registry),
    '~parts': { declared, options: app, wiring },
    start: (options = {}) => startService(app, options),
    async migrate(options = {}) {
      const drivers = await Drivers.open(app, options);
      try {
        const own = await prepareDatabase(drivers, true);
        const topics =
          options.createTopics === false ? [] : await drivers.patiently(() => prepareTopics(drivers, true));
        return { migrations: [...own, ...(await migrateTenants(drivers))], topics };
      } finally {
        await drivers.close();
      }
    },
  };
}
