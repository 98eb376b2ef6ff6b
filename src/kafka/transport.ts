import type { WireRecord } from '../runtime/ports/record.js';
import type {
  Refusal,
  SubscribeRequest,
  Subscription,
  TopicSpec,
  Transport,
  TransportContext,
} from '../runtime/ports/transport.js';
import type { KafkaClient } from './client/client.js';
import { Cluster } from './client/cluster.js';
import { KafkaSubscription } from './consumer/subscription.js';
import { Producer } from './producer.js';
import type { KafkaSettings } from './settings.js';
import { createTopics } from './topics.js';

export class KafkaTransport implements Transport {
  readonly #settings: KafkaSettings;
  readonly #context: TransportContext;
  readonly #cluster: Cluster;
  readonly #producers = new Map<string, Producer>();
  readonly #subscriptions = new Set<Subscription>();

  constructor(client: KafkaClient, settings: KafkaSettings, context: TransportContext) {
    this.#settings = settings;
    this.#context = context;
    this.#cluster = new Cluster(client, settings.brokers, context.clock);
  }

  async check(): Promise<void> {
    const { brokers } = await this.#cluster.metadata([]);
    // A cluster can answer at the given address and yet advertise only ones that cannot be reached from here.
    if (brokers.length === 0) return;
    await Promise.any(brokers.map((broker) => this.#cluster.shared.to(broker))).catch(({ errors }: AggregateError) => {
      throw errors[0];
    });
  }

  async missingTopics(names: readonly string[]): Promise<string[]> {
    const existing = await this.#cluster.partitionCounts(names);
    return names.filter((name) => !existing.has(name));
  }

  createTopics(topics: readonly TopicSpec[]): Promise<void> {
    return createTopics(this.#cluster, topics, this.#context);
  }

  send(topic: string, records: readonly WireRecord[]): Promise<readonly Refusal[]> {
    const producer = this.#producers.get(topic) ?? new Producer(topic, this.#cluster, this.#context.clock);
    this.#producers.set(topic, producer);
    return producer.send(records);
  }

  subscribe(request: SubscribeRequest): Subscription {
    const subscription = new KafkaSubscription(request, this.#cluster, this.#settings, this.#context);
    this.#subscriptions.add(subscription);
    return {
      problem: () => subscription.problem(),
      stop: async () => {
        await subscription.stop();
        this.#subscriptions.delete(subscription);
      },
    };
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.#subscriptions, (subscription) => subscription.stop()));
    for (const producer of this.#producers.values()) producer.close();
    this.#cluster.close();
  }
}
