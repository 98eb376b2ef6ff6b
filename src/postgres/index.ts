export { type PostgresChannelOptions, postgres } from './channel/channel.js';
export type { DatabaseOptions } from './settings.js';
