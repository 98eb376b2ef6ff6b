export { cacheDir } from './cache.js';
export { MissingToolError, StackError } from './errors.js';
export { type KafkaOptions, type LocalKafka, startKafka } from './kafka.js';
export { installKafka, type KafkaInstall, runKafkaTool } from './kafka-install.js';
export type { KafkaSecurity } from './kafka-security.js';
export type { StartOptions, ToolOptions } from './options.js';
export { type LocalPostgres, type PostgresOptions, startPostgres } from './postgres.js';
export { type LocalRegistry, startRegistry } from './registry.js';
export { type Stack, type StackOptions, startStack } from './stack.js';
