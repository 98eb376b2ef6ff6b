import type {
  Address,
  Answer,
  Assignment,
  Bound,
  BrokerConnection,
  FetchedPartition,
  FetchOptions,
  Joined,
  JoinRequest,
  Membership,
  Metadata,
  NewTopic,
  PartitionAnswer,
  PartitionBatch,
  PartitionId,
  Position,
} from '../client/client.js';
import { decodeFetchResponse, type FetchResponse } from './fetch-response.js';
import { type Encoder, internals } from './internals.js';
import type { Link } from './link.js';

interface Coded {
  readonly errorCode: number;
}

interface TopicAnswer {
  readonly topic: string;
  readonly partitions: readonly (Coded & { partition: number; offset?: string })[];
}

interface MetadataAnswer {
  readonly brokers: readonly (Address & { nodeId: number })[];
  readonly controllerId: number;
  readonly topicMetadata: readonly {
    topic: string;
    topicErrorCode: number;
    partitionMetadata: readonly { partitionId: number; leader: number }[];
  }[];
}

interface JoinAnswer extends Coded {
  readonly memberId: string;
  readonly generationId: number;
  readonly members: readonly { memberId: string; memberMetadata: Buffer }[];
}

const ALL_REPLICAS = -1;
const NOT_A_REPLICA = -1;
const READ_UNCOMMITTED = 0;
const READ_COMMITTED = 1;
const [EARLIEST, LATEST] = [-2, -1];
const GROUP_COORDINATOR = 0;
const REPLICATION_WAIT_MS = 10_000;
const CREATION_WAIT_MS = 20_000;
const NO_BYTES = Buffer.alloc(0);

/** Translates between the client port and kafkajs's requests. */
export class KafkajsConnection implements BrokerConnection {
  readonly #link: Link;

  constructor(link: Link) {
    this.#link = link;
  }

  get isOpen(): boolean {
    return this.#link.isOpen;
  }

  async metadata(topics: readonly string[]): Promise<Metadata> {
    // kafkajs writes an empty list as null, which asks for every topic of the cluster.
    const none = async (): Promise<Encoder> => new (internals().Encoder)().writeInt32(0).writeBoolean(false);
    const answer = await this.#link.call<MetadataAnswer>(
      'Metadata',
      { topics, allowAutoTopicCreation: false },
      topics.length === 0 ? { encode: none } : {},
    );
    const brokers = new Map(answer.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    return {
      brokers: [...brokers.values()],
      controller: brokers.get(answer.controllerId),
      topics: answer.topicMetadata.map(({ topic, topicErrorCode, partitionMetadata }) => ({
        name: topic,
        code: topicErrorCode,
        leaders: partitionMetadata.toSorted((a, b) => a.partitionId - b.partitionId).map((p) => brokers.get(p.leader)),
      })),
    };
  }

  async createTopics(specs: readonly NewTopic[]): ReturnType<BrokerConnection['createTopics']> {
    const topics = specs.map(({ name, partitions, replicationFactor = -1, config }) => ({
      topic: name,
      numPartitions: partitions,
      replicationFactor,
      configEntries: Object.entries(config).map(([key, value]) => ({ name: key, value })),
    }));
    const { topicErrors } = await this.#link.call<{ topicErrors: (Coded & { topic: string; errorMessage: string })[] }>(
      'CreateTopics',
      { topics, validateOnly: false, timeout: CREATION_WAIT_MS },
      { waitMs: CREATION_WAIT_MS },
    );
    return topicErrors.map(({ topic, errorCode, errorMessage }) => ({
      name: topic,
      code: errorCode,
      message: errorMessage,
    }));
  }

  async produce(topic: string, batches: readonly PartitionBatch[]): Promise<PartitionAnswer[]> {
    // Versions 3 to 7 are alike: no transaction, the acks, the wait, then one topic with its batches.
    const encode = async (): Promise<Encoder> => {
      const body = new (internals().Encoder)().writeString(null).writeInt16(ALL_REPLICAS);
      body.writeInt32(REPLICATION_WAIT_MS).writeInt32(1).writeString(topic).writeInt32(batches.length);
      for (const { partition, batch } of batches) body.writeInt32(partition).writeBytes(batch);
      return body;
    };
    const { topics } = await this.#link.call<{ topics: (TopicAnswer & { topicName: string })[] }>(
      'Produce',
      { acks: ALL_REPLICAS },
      { encode, waitMs: REPLICATION_WAIT_MS },
    );
    return flatten(topics.map(({ topicName, partitions }) => ({ topic: topicName, partitions })));
  }

  async fetch(positions: readonly Position[], options: FetchOptions): Promise<FetchedPartition[]> {
    const { waitMs, partitionBytes, totalBytes } = options;
    const { errorCode, partitions } = await this.#link.call<FetchResponse>(
      'Fetch',
      {
        replicaId: NOT_A_REPLICA,
        isolationLevel: READ_COMMITTED,
        maxWaitTime: waitMs,
        minBytes: 1,
        maxBytes: totalBytes,
        topics: byTopic(positions, ({ partition, offset }) => ({
          partition,
          fetchOffset: offset,
          maxBytes: partitionBytes,
        })),
      },
      { waitMs, decode: decodeFetchResponse },
    );
    if (errorCode === 0) return partitions;
    return positions.map((position) => ({ ...position, code: errorCode, batches: NO_BYTES, aborted: [] }));
  }

  async offsets(partitions: readonly PartitionId[], bound: Bound): Promise<(PartitionAnswer & Position)[]> {
    const { responses } = await this.#link.call<{ responses: TopicAnswer[] }>('ListOffsets', {
      replicaId: NOT_A_REPLICA,
      isolationLevel: bound === 'committed' ? READ_COMMITTED : READ_UNCOMMITTED,
      topics: byTopic(partitions, ({ partition }) => ({ partition, timestamp: bound === 'start' ? EARLIEST : LATEST })),
    });
    return flatten(responses);
  }

  async findCoordinator(groupId: string): Promise<Answer & Address> {
    const { errorCode, coordinator } = await this.#link.call<Coded & { coordinator: Address }>('GroupCoordinator', {
      groupId,
      coordinatorType: GROUP_COORDINATOR,
    });
    return { code: errorCode, host: coordinator.host, port: coordinator.port };
  }

  async join(request: JoinRequest): Promise<Joined> {
    const { MemberMetadata } = internals().assigner;
    const metadata = MemberMetadata.encode({ version: 0, topics: [...request.topics], userData: request.userData });
    const answer = await this.#link.call<JoinAnswer>(
      'JoinGroup',
      {
        groupId: request.group,
        memberId: request.memberId,
        sessionTimeout: request.sessionTimeoutMs,
        rebalanceTimeout: request.rebalanceTimeoutMs,
        protocolType: 'consumer',
        groupProtocols: [{ name: request.assigner, metadata }],
      },
      { waitMs: request.rebalanceTimeoutMs },
    );
    const members = answer.members.map(({ memberId, memberMetadata }) => {
      const decoded = MemberMetadata.decode(memberMetadata);
      return { id: memberId, topics: decoded?.topics ?? [], userData: decoded?.userData ?? NO_BYTES };
    });
    return { code: answer.errorCode, memberId: answer.memberId, generation: answer.generationId, members };
  }

  async sync(member: Membership, plan: ReadonlyMap<string, Assignment>, waitMs: number): Promise<Answer & Assignment> {
    const { MemberAssignment } = internals().assigner;
    const groupAssignment = [...plan].map(([memberId, { partitions, userData }]) => {
      const topics = byTopic(partitions, ({ partition }) => partition);
      const assignment = Object.fromEntries(topics.map((each) => [each.topic, each.partitions]));
      return { memberId, memberAssignment: MemberAssignment.encode({ version: 0, assignment, userData }) };
    });
    const { errorCode, memberAssignment } = await this.#link.call<Coded & { memberAssignment: Buffer | null }>(
      'SyncGroup',
      { groupId: member.group, generationId: member.generation, memberId: member.memberId, groupAssignment },
      { waitMs },
    );
    const own = MemberAssignment.decode(memberAssignment ?? NO_BYTES);
    const partitions = Object.entries(own?.assignment ?? {}).flatMap(([topic, numbers]) =>
      numbers.map((partition) => ({ topic, partition })),
    );
    return { code: errorCode, partitions, userData: own?.userData ?? NO_BYTES };
  }

  async heartbeat(member: Membership): Promise<Answer> {
    return { code: (await this.#link.call<Coded>('Heartbeat', identity(member))).errorCode };
  }

  async leave(member: Membership): Promise<Answer> {
    return { code: (await this.#link.call<Coded>('LeaveGroup', identity(member))).errorCode };
  }

  async commit(member: Membership, positions: readonly Position[]): Promise<PartitionAnswer[]> {
    const topics = byTopic(positions, ({ partition, offset }) => ({ partition, offset }));
    const answer = await this.#link.call<{ responses: TopicAnswer[] }>('OffsetCommit', { ...identity(member), topics });
    return flatten(answer.responses);
  }

  async committed(groupId: string, partitions: readonly PartitionId[]): Promise<(PartitionAnswer & Position)[]> {
    const { errorCode, responses } = await this.#link.call<Coded & { responses: TopicAnswer[] }>('OffsetFetch', {
      groupId,
      topics: byTopic(partitions, ({ partition }) => ({ partition })),
    });
    if (!errorCode) return flatten(responses);
    return partitions.map(({ topic, partition }) => ({ topic, partition, code: errorCode, offset: -1 }));
  }
}

function identity({ group, generation, memberId }: Membership): object {
  return { groupId: group, groupGenerationId: generation, memberId };
}

function byTopic<P extends PartitionId, T>(items: readonly P[], shape: (item: P) => T) {
  const topics = new Map<string, { topic: string; partitions: T[] }>();
  for (const item of items) {
    const entry = topics.get(item.topic) ?? { topic: item.topic, partitions: [] };
    entry.partitions.push(shape(item));
    topics.set(item.topic, entry);
  }
  return [...topics.values()];
}

function flatten(answers: readonly TopicAnswer[]): (PartitionAnswer & Position)[] {
  return answers.flatMap(({ topic, partitions }) =>
    partitions.map(({ partition, errorCode, offset = -1 }) => ({
      topic,
      partition,
      code: errorCode,
      offset: Number(offset),
    })),
  );
}
