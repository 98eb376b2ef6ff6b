import type { SQSClientConfig } from '@aws-sdk/client-sqs';
import { ConfigurationError } from '../model/errors.js';
import { type QueueChannelOptions, type QueueKind, queueChannel } from '../postgres/queues/channel.js';
import type { Channel } from '../runtime/ports/transport.js';
import { MAX_RECORD_BYTES } from './bodies.js';
import { queueNameOf, SqsDriver } from './driver.js';

export interface SqsChannelOptions extends QueueChannelOptions {
  /** For the AWS client. Default: `AWS_REGION`, `AWS_ENDPOINT_URL_SQS`, and the credentials that the client finds. */
  readonly client?: SQSClientConfig;
  /** How many SQS messages to take at once, up to 10. Default 1 from a FIFO queue, else 10. */
  readonly batchSize?: number;
}

const MAX_RECEIVE = 10;
const DEFAULT_MESSAGE_BYTES = 750_000;

/** A channel whose topic is a FIFO queue, which one service reads. */
export function sqs(topic: string, options: SqsChannelOptions = {}): Channel {
  return channelOn(true, topic, options);
}

/** A channel whose topic is a standard queue, which keeps no order. One service reads it. */
export function sqsStandard(topic: string, options: SqsChannelOptions = {}): Channel {
  return channelOn(false, topic, options);
}

function channelOn(isFifo: boolean, topic: string, { client, batchSize, ...options }: SqsChannelOptions): Channel {
  const { maxMessageBytes = DEFAULT_MESSAGE_BYTES } = options;
  queueNameOf(topic, isFifo);
  if (batchSize !== undefined && !(Number.isInteger(batchSize) && batchSize >= 1 && batchSize <= MAX_RECEIVE))
    throw new ConfigurationError(
      'INVALID_OPTION',
      `"batchSize" of topic "${topic}" is ${batchSize}. Use 1 to ${MAX_RECEIVE}.`,
    );
  // With one at a time, a key's order does not rest on the order in which several that timed out come back.
  const atOnce = batchSize ?? (isFifo ? 1 : MAX_RECEIVE);
  if (maxMessageBytes > MAX_RECORD_BYTES) {
    throw new ConfigurationError(
      'TRANSPORT_CANNOT',
      `Topic "${topic}" has a maxMessageBytes of ${maxMessageBytes}, which SQS cannot carry. Use ${MAX_RECORD_BYTES} or less.`,
    );
  }
  const queue: QueueKind = {
    kind: isFifo ? 'sqs' : 'sqs-standard',
    connection: batchSize === undefined ? client : { client, batchSize },
    keepsOrder: isFifo,
    createDriver: (context) => new SqsDriver(isFifo, atOnce, client ?? {}, context),
  };
  return queueChannel(queue, topic, { ...options, maxMessageBytes });
}
