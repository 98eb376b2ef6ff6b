import { setMaxListeners } from 'node:events';
import { ConfigurationError } from '../../model/errors.js';
import { missingTopic } from '../../runtime/polled-log/producing.js';
import type { Clock } from '../../runtime/ports/host.js';
import {
  type Address,
  type Bound,
  type BrokerConnection,
  formatAddress,
  type KafkaClient,
  type Metadata,
  type PartitionId,
  type TopicMetadata,
} from './client.js';
import { Code, errorOf } from './codes.js';
import { Connections } from './connections.js';

const METADATA_MAX_AGE_MS = 30_000;
// A silent broker must not use up a whole timeout before the next one is asked.
const NEXT_BROKER_MS = 500;

/** Knows the brokers, and which of them leads each partition. */
export class Cluster {
  /** For requests that a broker does not hold back. */
  readonly shared: Connections;
  readonly #client: KafkaClient;
  readonly #clock: Clock;
  readonly #seeds: readonly Address[];
  readonly #topics = new Map<string, { metadata: Promise<TopicMetadata>; askedAt: number }>();
  readonly #closer = new AbortController();
  #brokers: readonly Address[] = [];
  #preferred: Address | undefined;
  #turn = 0;

  constructor(client: KafkaClient, seeds: readonly Address[], clock: Clock) {
    // One listener for each topic written and two for each subscription, which is no leak.
    setMaxListeners(0, this.#closer.signal);
    this.#client = client;
    this.#seeds = seeds;
    this.#clock = clock;
    this.shared = this.newConnections();
  }

  /** They are closed with the cluster, if not before. */
  newConnections(): Connections {
    return new Connections(this.#client, this.#closer.signal);
  }

  /** Asks one broker after another, and takes the first answer. `ask` must be safe to repeat. */
  anyBroker<T>(ask: (connection: BrokerConnection) => Promise<T>): Promise<T> {
    const known = [...(this.#preferred ? [this.#preferred] : []), ...this.#seeds, ...this.#brokers];
    const candidates = [...new Map(known.map((address) => [formatAddress(address), address])).values()];
    return new Promise((resolve, reject) => {
      const errors: unknown[] = [];
      let asked = 0;
      let isAnswered = false;
      let cancel = (): void => {};
      const askNext = async (): Promise<void> => {
        cancel();
        const address = candidates[asked++];
        if (!address || isAnswered) return;
        cancel = this.#clock.after(NEXT_BROKER_MS, askNext);
        try {
          resolve(await ask(await this.shared.to(address)));
          if (!isAnswered) this.#preferred = address;
          isAnswered = true;
          cancel();
        } catch (error) {
          errors.push(error);
          void askNext();
          if (errors.length < candidates.length) return;
          reject(errors.find((each) => each instanceof ConfigurationError) ?? errors[0]);
        }
      };
      void askNext();
    });
  }

  /** Always asks. Each topic has its own code, so a broken one does not hide the others. */
  async metadata(topics: readonly string[]): Promise<Metadata> {
    const metadata = await this.anyBroker((connection) => connection.metadata(topics));
    if (metadata.brokers.length > 0) this.#brokers = metadata.brokers;
    return metadata;
  }

  /** The number of partitions of each of these topics that exists. */
  async partitionCounts(names: readonly string[]): Promise<Map<string, number>> {
    const counts = new Map<string, number>();
    for (const topic of names.length > 0 ? (await this.metadata(names)).topics : []) {
      if (topic.code !== Code.UNKNOWN_TOPIC_OR_PARTITION) counts.set(topic.name, leadersOf(topic).length);
    }
    return counts;
  }

  /** By partition. Remembered for a while, or until `forget`. */
  async leaders(topic: string): Promise<TopicMetadata['leaders']> {
    let entry = this.#topics.get(topic);
    if (!entry || this.#clock.now() - entry.askedAt > METADATA_MAX_AGE_MS) {
      const metadata = this.metadata([topic]).then(({ topics }) => topics[0] as TopicMetadata);
      entry = { metadata, askedAt: this.#clock.now() };
      this.#topics.set(topic, entry);
    }
    try {
      return leadersOf(await entry.metadata);
    } catch (error) {
      if (this.#topics.get(topic) === entry) this.forget(topic);
      throw error;
    }
  }

  async leader({ topic, partition }: PartitionId): Promise<Address> {
    const leader = (await this.leaders(topic))[partition];
    if (leader) return leader;
    this.forget(topic);
    throw errorOf(Code.LEADER_NOT_AVAILABLE, `find the leader of "${topic}" partition ${partition}`);
  }

  forget(topic: string): void {
    if (this.#topics.delete(topic)) this.askAnotherBroker();
  }

  /** A broker that is cut off from the rest goes on answering, with what it last knew. */
  askAnotherBroker(): void {
    this.#preferred = this.#brokers[this.#turn++ % this.#brokers.length];
  }

  async offset({ topic, partition }: PartitionId, bound: Bound): Promise<number> {
    try {
      const connection = await this.shared.to(await this.leader({ topic, partition }));
      const [answer] = await connection.offsets([{ topic, partition }], bound);
      if (answer?.code === Code.NONE && answer.offset >= 0) return answer.offset;
      throw errorOf(answer?.code || Code.OFFSET_NOT_AVAILABLE, `list the offsets of "${topic}" partition ${partition}`);
    } catch (error) {
      this.forget(topic);
      throw error;
    }
  }

  close(): void {
    this.#closer.abort();
  }
}

function leadersOf({ name, code, leaders }: TopicMetadata): TopicMetadata['leaders'] {
  if (code === Code.UNKNOWN_TOPIC_OR_PARTITION) throw missingTopic(name);
  if (code === Code.NONE && leaders.length > 0) return leaders;
  throw errorOf(code || Code.LEADER_NOT_AVAILABLE, `describe topic "${name}"`);
}
