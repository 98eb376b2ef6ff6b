export { type QueueChannelOptions, type QueueKind, queueChannel } from '../postgres/queues/channel.js';
export { partitionOf } from '../runtime/partitioner.js';
export type { QueueBatch, QueueDriver, QueueReader } from '../runtime/ports/queue.js';
export type { Header, ReceivedRecord, WireRecord } from '../runtime/ports/record.js';
export type {
  Channel,
  PartitionFeed,
  PartitionReader,
  Refusal,
  SubscribeRequest,
  Subscription,
  TopicSpec,
  Transport,
  TransportContext,
} from '../runtime/ports/transport.js';
export { packRecords, unpackRecords } from '../runtime/record-bytes.js';
