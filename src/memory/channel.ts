import type { ChannelOptions } from '../model/channel.js';
import type { Channel } from '../runtime/ports/transport.js';
import { MemoryBroker } from './transport-broker.js';

export { MemoryBroker } from './transport-broker.js';

export interface MemoryChannelOptions extends ChannelOptions {
  /** Default: one broker for the whole process. */
  readonly broker?: MemoryBroker;
}

const sharedBroker = new MemoryBroker();

/** A channel that lives in this process and is lost with it. For tests and experiments. */
export function memory(topic: string, { broker = sharedBroker, ...options }: MemoryChannelOptions = {}): Channel {
  return {
    kind: 'memory',
    topic,
    options,
    isStandIn: true,
    connection: broker,
    createTransport: (context) => broker.connect(context),
  };
}
