import { type Admin, Kafka, logLevel } from 'kafkajs';
import { kafka } from '../../src/kafka/index.js';
import type { Logger } from '../../src/runtime/ports/host.js';
import type { Transport } from '../../src/runtime/ports/transport.js';
import { services } from './services.js';
import { openTransport, silentLog } from './transport-harness.js';

/** A transport to the shared broker, closed when the current test ends. */
export function openKafka(env: Record<string, string> = {}, log: Logger = silentLog): Transport {
  return openTransport(kafka('test'), { env: { KAFKA_BROKERS: services.brokers.join(','), ...env }, log });
}

/** kafkajs's own client, to arrange and observe what the transport has no call for. */
export function outsideClient(brokers: string[] = services.brokers): Kafka {
  return new Kafka({ brokers, logLevel: logLevel.NOTHING, connectionTimeout: 10_000, retry: { retries: 10 } });
}

export async function withAdmin<T>(use: (admin: Admin) => Promise<T>, brokers?: string[]): Promise<T> {
  const admin = outsideClient(brokers).admin();
  await admin.connect();
  return use(admin).finally(() => admin.disconnect());
}

/** Keeps every line with its level and fields, as text. */
export function recordingLog(): Logger & { readonly lines: string[] } {
  const lines: string[] = [];
  const at =
    (level: string) =>
    (...parts: unknown[]): void =>
      void lines.push(`${level} ${JSON.stringify(parts)}`);
  const log = { lines, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error'), child: () => log };
  return log;
}
