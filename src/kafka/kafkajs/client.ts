import type { TransportContext } from '../../runtime/ports/transport.js';
import type { KafkaClient } from '../client/client.js';
import type { KafkaSettings } from '../settings.js';
import { KafkajsConnection } from './connection.js';
import { Link } from './link.js';

export function kafkajsClient(settings: KafkaSettings, context: TransportContext): KafkaClient {
  return {
    async connect(address, signal) {
      const link = new Link(address, settings, context);
      await link.open(signal);
      return new KafkajsConnection(link);
    },
  };
}
