import type { ChannelOptions } from '../../model/channel.js';
import { type Duration, toMs } from '../../model/duration.js';
import type { Environment } from '../../model/environment.js';
import type { Channel } from '../../runtime/ports/transport.js';
import { type DatabaseOptions, type DatabaseSettings, databaseSettings, poolSizeOf } from '../settings.js';
import type { TopicSettings } from './topics.js';
import { PostgresTransport } from './transport.js';

export interface PostgresChannelOptions extends ChannelOptions {
  /** Where the topic is. Default: `CHANNEL_DATABASE_URL`, else the service's own `DATABASE_URL`. */
  readonly database?: DatabaseOptions | string;
  /**
   * How long records are kept, and longer until every group that has subscribed is done with them. Used when the topic
   * is created. Default 7 days.
   */
  readonly retention?: Duration;
}

// The channel runs only short statements, and shares the server's connections with the service's handlers.
const DEFAULT_POOL_SIZE = 4;

/** A channel whose topic is a partitioned log in Postgres. Services that name the same database share it. */
export function postgres(topic: string, { database, retention, ...options }: PostgresChannelOptions = {}): Channel {
  const topicSettings: TopicSettings =
    retention === undefined ? {} : { retentionMs: toMs(retention, `"retention" of topic "${topic}"`) };
  return {
    kind: 'postgres',
    topic,
    options,
    lacks: ['broadcast'],
    connection: database,
    topicSettings,
    createTransport: (context) => new PostgresTransport(channelSettings(context.env, database), context),
  };
}

/** The TLS variables go with the URL, so that one database's certificates are never shown to another. */
export function channelSettings(env: Environment, database: DatabaseOptions | string = {}): DatabaseSettings {
  const fromCode = typeof database === 'string' ? { url: database } : database;
  const hasOwnDatabase = fromCode.url !== undefined || Boolean(env.CHANNEL_DATABASE_URL?.trim());
  const own = { ...env, CHANNEL_DATABASE_POOL_SIZE: env.CHANNEL_DATABASE_POOL_SIZE?.trim() || `${DEFAULT_POOL_SIZE}` };
  if (hasOwnDatabase) return databaseSettings(own, fromCode, 'CHANNEL_DATABASE');
  return { ...databaseSettings(env, fromCode), poolSize: poolSizeOf(own, fromCode, 'CHANNEL_DATABASE') };
}
