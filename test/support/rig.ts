import {
  type AppOptions,
  type Channel,
  type ChannelOptions,
  defineApp,
  type Logger,
  type Service,
  type StartOptions,
} from 'millrace';
import { MemoryBroker, MemoryDatabase, memory } from 'millrace/memory';
import { postgres } from 'millrace/postgres';
import { onTestFinished } from 'vitest';
import { freshDatabase, query, services, uniqueName } from './services.js';

export interface LogLine {
  readonly level: string;
  readonly msg: string;
  readonly [field: string]: unknown;
}

export function loggerInto(lines: LogLine[], bound: object = {}): Logger {
  const at = (level: string) => (fields: object, msg: string) => void lines.push({ ...bound, ...fields, level, msg });
  const child = (fields: object): Logger => loggerInto(lines, { ...bound, ...fields });
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error'), child };
}

export type Drivers = 'memory' | 'postgres' | 'kafka';

/** One test's own service name, database and topics. What it starts is stopped when the test ends. */
export class Rig {
  readonly name = uniqueName('app');
  readonly logs: LogLine[] = [];
  readonly env: Record<string, string> = {};
  #memory: MemoryDatabase | undefined;
  #channel: (topic: string, options: ChannelOptions) => Channel = postgres;

  /** `postgres` is the Postgres store and channel; `kafka` is the Postgres store, Kafka and the registry. */
  static async on(drivers: Drivers): Promise<Rig> {
    const rig = new Rig();
    if (drivers === 'memory') {
      const broker = new MemoryBroker();
      rig.#memory = new MemoryDatabase();
      rig.#channel = (topic, options) => memory(topic, { ...options, broker });
      return rig;
    }
    rig.env.DATABASE_URL = await freshDatabase();
    if (drivers === 'kafka') {
      Object.assign(rig.env, { KAFKA_BROKERS: services.brokers.join(), SCHEMA_REGISTRY_URL: services.registryUrl });
      rig.#channel = (await import('millrace/kafka')).kafka;
    }
    return rig;
  }

  topic(name = 'main'): string {
    return `${this.name}.${name}`;
  }

  channel(name = 'main', options: ChannelOptions = {}): Channel {
    return this.#channel(this.topic(name), { partitions: 2, ...options });
  }

  /** Unless the app names its own, it has one channel, `main`. Starting twice gives two processes of one service. */
  async start(app: Partial<AppOptions>, options: StartOptions = {}): Promise<Service> {
    const service = await defineApp({ name: this.name, channels: { main: this.channel() }, ...app }).start({
      env: this.env,
      logger: loggerInto(this.logs),
      shutdownWait: '2s',
      ...(this.#memory && { database: this.#memory }),
      ...options,
    });
    onTestFinished(() => service.stop());
    return service;
  }

  /** For a second service. In Postgres its name gives it a schema; a memory database holds only one service. */
  ownDatabase(): StartOptions {
    return this.#memory ? { database: new MemoryDatabase() } : {};
  }

  // biome-ignore lint/suspicious/noExplicitAny: the row type that pg has
  sql(text: string, values?: unknown[]): Promise<any[]> {
    return query(String(this.env.DATABASE_URL), text, values);
  }

  /** The quoted name of one of Millrace's tables. */
  table(name: string): string {
    return `"millrace_${this.name}".${name}`;
  }

  logged(text: string): LogLine[] {
    return this.logs.filter(({ msg }) => msg.includes(text));
  }
}

/** A promise that the test resolves. */
export function gate(): { readonly opened: Promise<void>; open(): void } {
  let open = (): void => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}
