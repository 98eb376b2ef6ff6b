import {
  type Fetched,
  type FetchLimits,
  type FetchRequest,
  type GroupView,
  type LogServer,
  type Member,
  type Owners,
  type Position,
  partitionKey,
} from '../runtime/polled-log/server.js';
import type { PolledSubscription } from '../runtime/polled-log/subscription.js';
import type { PartitionLog } from './transport-log.js';

interface Group {
  readonly members: Map<string, Member>;
  owners: Owners;
  version: number;
}

/** Everything that a broker holds. It has no clock, timer or randomness of its own. */
export class BrokerState {
  readonly topics = new Map<string, readonly PartitionLog[]>();
  readonly subscriptions = new Set<PolledSubscription>();
  readonly #groups = new Map<string, Group>();
  #memberCount = 0;

  group(name: string): Group {
    const group = this.#groups.get(name) ?? { members: new Map(), owners: {}, version: 0 };
    this.#groups.set(name, group);
    return group;
  }

  newMemberId(): string {
    return `member-${++this.#memberCount}`;
  }

  appended(topic: string): void {
    for (const subscription of this.subscriptions) subscription.appended(topic);
  }

  groupChanged(group: string): void {
    for (const subscription of this.subscriptions) {
      if (subscription.request.group === group) subscription.groupChanged();
    }
  }

  topicsChanged(): void {
    for (const subscription of this.subscriptions) subscription.groupChanged();
  }
}

/** A member never expires: it is in its group until it leaves. */
export class MemoryMember implements LogServer {
  readonly memberId: string;
  readonly #state: BrokerState;
  readonly #groupName: string;
  readonly #group: Group;
  readonly #topics: readonly string[];

  constructor(state: BrokerState, group: string, topics: readonly string[]) {
    this.memberId = state.newMemberId();
    this.#state = state;
    this.#groupName = group;
    this.#group = state.group(group);
    this.#topics = topics;
  }

  async heartbeat(acknowledged: readonly Position[]): Promise<GroupView> {
    this.#store(acknowledged);
    const { members, owners, version } = this.#group;
    if (!members.has(this.memberId)) {
      members.set(this.memberId, { id: this.memberId, topics: this.#topics });
      this.#state.groupChanged(this.#groupName);
    }
    const partitionCounts = new Map(Array.from(this.#state.topics, ([topic, logs]) => [topic, logs.length]));
    return { members: [...members.values()], partitionCounts, owners, version };
  }

  async replaceOwners(version: number, owners: Owners): Promise<boolean> {
    if (version !== this.#group.version) return false;
    this.#group.owners = owners;
    this.#group.version++;
    this.#state.groupChanged(this.#groupName);
    return true;
  }

  async fetch(requests: readonly FetchRequest[], limits: FetchLimits): Promise<(Fetched | undefined)[]> {
    let bytesLeft = limits.totalBytes;
    return requests.map(({ topic, partition, offset }) => {
      const log = this.#state.topics.get(topic)?.[partition];
      const fetched = log?.read(offset ?? log.acknowledged.get(this.#groupName), {
        partitionRecords: limits.partitionRecords,
        partitionBytes: Math.min(limits.partitionBytes, bytesLeft),
      });
      bytesLeft -= fetched?.bytes ?? 0;
      return fetched;
    });
  }

  async leave(acknowledged: readonly Position[]): Promise<void> {
    this.#store(acknowledged);
    this.#group.members.delete(this.memberId);
    this.#state.groupChanged(this.#groupName);
  }

  #store(acknowledged: readonly Position[]): void {
    for (const position of acknowledged) {
      if (this.#group.owners[partitionKey(position)] !== this.memberId) continue;
      this.#state.topics.get(position.topic)?.[position.partition]?.acknowledged.set(this.#groupName, position.offset);
    }
  }
}
