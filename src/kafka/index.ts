export { type KafkaChannelOptions, kafka } from './channel.js';
export type { KafkaConnection, KafkaSasl, KafkaToken } from './options.js';
