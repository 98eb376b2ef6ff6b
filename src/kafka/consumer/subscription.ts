import { Loop, within } from '../../runtime/loop.js';
import { partitionKey } from '../../runtime/polled-log/server.js';
import type { SubscribeRequest, Subscription, TransportContext } from '../../runtime/ports/transport.js';
import type { Cluster } from '../client/cluster.js';
import { Code, errorOf } from '../client/codes.js';
import type { KafkaSettings } from '../settings.js';
import { Feed, type FeedHost } from './feed.js';
import { Fetcher } from './fetcher.js';
import { Member, type Share } from './member.js';
import { Problems } from './problems.js';

// A member hears of a rebalance only in the answer to a heartbeat.
const HEARTBEAT_MS = 1_000;
const ACKNOWLEDGE_MS = 200;
const WATCH_MS = 15_000;
const WATCH_MISSING_MS = 1_000;
const STOP_MS = 5_000;

/**
 * One member of a consumer group. Membership, fetching and the watch on topics are separate loops, none of which waits
 * for a reader. Partitions are read on through a rebalance; the runtime's fence covers the moment of handing over.
 */
export class KafkaSubscription implements Subscription {
  readonly #request: SubscribeRequest;
  readonly #cluster: Cluster;
  readonly #context: TransportContext;
  readonly #sessionMs: number;
  readonly #feeds = new Map<string, Feed>();
  readonly #problems: Problems;
  readonly #member: Member;
  readonly #fetcher: Fetcher;
  readonly #host: FeedHost;
  readonly #membership: Loop;
  readonly #watch: Loop;
  #share: Share | undefined;
  #missingTopics = '';
  #stopping: Promise<void> | undefined;

  constructor(request: SubscribeRequest, cluster: Cluster, settings: KafkaSettings, context: TransportContext) {
    const { clock } = context;
    this.#request = request;
    this.#cluster = cluster;
    this.#context = context;
    this.#sessionMs = settings.sessionTimeoutMs;
    this.#problems = new Problems(request.group, context);
    this.#member = new Member(request, cluster, settings, clock, () => this.#evicted());
    this.#fetcher = new Fetcher(this.#feeds, cluster, clock);
    this.#membership = new Loop(clock, this.#problems.observer('group'), () => this.#takePart());
    this.#watch = new Loop(clock, this.#problems.observer('topics'), () => this.#watchTopics());
    this.#host = {
      cluster,
      clock,
      problems: this.#problems,
      wanted: () => this.#fetcher.wake(),
      committed: (id) => this.#member.committed(id),
      acknowledged: (position) => {
        this.#member.acknowledge(position);
        this.#membership.wake(ACKNOWLEDGE_MS);
      },
    };
    this.#membership.wake();
  }

  problem(): string | undefined {
    const { group } = this.#request;
    if (this.#stopping) return `The subscription of group "${group}" has stopped.`;
    if (this.#problems.first) return this.#problems.first;
    if (!this.#share) return `Still joining group "${group}".`;
    // A request that hangs has not failed yet. A join may rightly take one session.
    const allowedMs = this.#sessionMs * (this.#member.mustJoin ? 2 : 1);
    const isOverdue = this.#context.clock.now() - (this.#member.heardAt ?? 0) > allowedMs;
    return isOverdue ? `Kafka does not answer the heartbeats of group "${group}".` : undefined;
  }

  stop(): Promise<void> {
    // Deferred, so that a reader may call it from inside a callback.
    this.#stopping ??= Promise.resolve().then(() => this.#stop());
    return this.#stopping;
  }

  async #stop(): Promise<void> {
    this.#revokeExcept(new Set());
    this.#fetcher.close();
    void this.#watch.stop();
    const lastRound = this.#membership.stop();
    this.#member.prepareToLeave();
    await within(
      this.#context.clock,
      STOP_MS,
      lastRound.then(() => this.#member.leave()),
    );
    this.#member.close();
  }

  async #takePart(): Promise<number> {
    const member = this.#member;
    if (!member.mustJoin) await member.heartbeat();
    // Before a join too, so that a partition's next holder finds them. Their failure must not keep a member out.
    const [commit] = await Promise.allSettled([member.commit()]);
    if (member.mustJoin) {
      const share = await member.join();
      if (share) await this.#take(share);
    }
    if (commit.status === 'rejected') this.#problems.report('offsets', commit.reason);
    else this.#problems.clear('offsets');
    return member.mustJoin ? 0 : Math.min(HEARTBEAT_MS, this.#sessionMs / 4);
  }

  async #take(share: Share): Promise<void> {
    if (this.#stopping) return;
    const kept = new Set(share.kept);
    const hasLost = this.#revokeExcept(kept);
    const gained = share.partitions.filter((id) => !this.#feeds.has(partitionKey(id)));
    if (hasLost) {
      // One try for what was acknowledged during the join. Those of kept partitions are sent again if it fails.
      await Promise.allSettled([this.#member.commit()]);
      if (this.#stopping || this.#member.isOut) return;
      this.#member.dropUnsentExcept(kept);
    }
    this.#share = share;
    for (const id of gained) this.#feeds.set(partitionKey(id), new Feed(id, this.#host, this.#request));
    if (gained.length > 0) this.#fetcher.expectReads();
    this.#fetcher.wake();
    this.#watch.wake();
  }

  #evicted(): void {
    const { group } = this.#request;
    this.#share = undefined;
    if (!this.#revokeExcept(new Set())) return;
    this.#context.log.warn(
      { group },
      `Kafka took this worker out of group "${group}", as it was silent for longer than its session. It joins again.`,
    );
  }

  /** Returns whether it revoked any. */
  #revokeExcept(kept: ReadonlySet<string>): boolean {
    const lost = [...this.#feeds].filter(([key]) => !kept.has(key));
    for (const [key, feed] of lost) {
      this.#feeds.delete(key);
      feed.revoke();
    }
    return lost.length > 0;
  }

  /** Kafka does not rebalance by itself when a topic appears, grows or goes. */
  async #watchTopics(): Promise<number> {
    const share = this.#share;
    const { topics } = await this.#cluster.metadata(this.#request.topics);
    const planned = new Map(share?.counts);
    const known = topics.filter(({ code }) => code === Code.NONE || code === Code.UNKNOWN_TOPIC_OR_PARTITION);
    const isOutdated = known.some(({ name, leaders }) => leaders.length !== (planned.get(name) ?? 0));
    if (isOutdated && share && share === this.#share) {
      this.#member.mustJoin = true;
      // Not at once: brokers can disagree on a new topic for a moment.
      this.#membership.wake(ACKNOWLEDGE_MS);
    }
    const missing = known.flatMap(({ name, code }) => (code === Code.NONE ? [] : name)).join(', ');
    if (missing && missing !== this.#missingTopics) {
      this.#context.log.warn(
        { group: this.#request.group },
        `These topics do not exist: ${missing}. Run "millrace migrate" to create them.`,
      );
    }
    this.#missingTopics = missing;
    const broken = topics.find((topic) => !known.includes(topic));
    if (broken) throw errorOf(broken.code, `describe topic "${broken.name}"`);
    return missing ? WATCH_MISSING_MS : WATCH_MS;
  }
}
