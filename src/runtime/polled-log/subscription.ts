import { Loop, type LoopObserver, within } from '../loop.js';
import type { SubscribeRequest, Subscription, TransportContext } from '../ports/transport.js';
import { shareOf } from './assignment.js';
import { Feed, type FeedHost } from './feed.js';
import { type FetchLimits, type GroupView, type LogServer, type Position, partitionKey } from './server.js';

/** `Infinity` suits a server whose hints are never lost. */
export interface Pace {
  readonly heartbeatMs: number;
  /** Acknowledgements wait this long for company. */
  readonly acknowledgeMs: number;
  /** The wait after an empty fetch starts at the first and doubles up to the second. */
  readonly minPollMs: number;
  readonly maxPollMs: number;
}

export const FETCH_LIMITS: FetchLimits = { partitionRecords: 500, partitionBytes: 1 << 20, totalBytes: 4 << 20 };
const NO_RECORDS: FetchLimits = { partitionRecords: 0, partitionBytes: 0, totalBytes: 0 };
const STOP_MS = 5_000;
// A heartbeat that hangs does not fail, so its age counts too.
const OVERDUE_HEARTBEATS = 5;
// A heartbeat that was given up may still arrive, and put an older acknowledgement in place of a newer one.
const REPEAT_MS = 60_000;

/**
 * One member of a group. There is no leader: each member gives up what the common plan takes from it, and claims its
 * own share once that is free. So a partition has two readers only when one of them was taken for dead.
 */
export class PolledSubscription implements Subscription {
  readonly request: SubscribeRequest;
  readonly #server: LogServer;
  readonly #context: TransportContext;
  readonly #pace: Pace;
  readonly #feeds = new Map<string, Feed>();
  readonly #unsent = new Map<string, Position>();
  readonly #problems = new Map<string, string>();
  readonly #membership: Loop;
  readonly #fetching: Loop;
  #heardAt: number | undefined;
  #repeatUntil = -Infinity;
  /** Until then, a member with no partitions would pass for one with nothing to read. */
  #hasItsShare = false;
  #missingTopics = '';
  #pollMs = 0;
  #turn = 0;
  #stopping: Promise<void> | undefined;

  readonly #host: FeedHost = {
    wanted: () => this.#fetching.wake(),
    acknowledged: (position) => {
      this.#unsent.set(partitionKey(position), position);
      this.#membership.wake(this.#pace.acknowledgeMs);
    },
    bounds: async (request) => (await this.#server.fetch([request], NO_RECORDS))[0],
  };

  constructor(request: SubscribeRequest, server: LogServer, context: TransportContext, pace: Pace) {
    this.request = request;
    this.#server = server;
    this.#context = context;
    this.#pace = pace;
    this.#membership = new Loop(context.clock, this.#observer('heartbeat'), () => this.#takePart());
    this.#fetching = new Loop(context.clock, this.#observer('fetch'), () => this.#fetch());
    this.#membership.wake();
  }

  /** A hint that members, owners or topics have changed. */
  groupChanged(): void {
    this.#membership.wake();
  }

  /** A hint that a topic has new records. */
  appended(topic: string): void {
    if (this.request.topics.includes(topic)) this.#fetching.wake();
  }

  problem(): string | undefined {
    const { group } = this.request;
    if (this.#stopping) return `The subscription of group "${group}" has stopped.`;
    const [problem] = this.#problems.values();
    if (problem) return problem;
    if (this.#heardAt === undefined || !this.#hasItsShare) return `Still joining group "${group}".`;
    const overdue = this.#context.clock.now() - this.#heardAt > OVERDUE_HEARTBEATS * this.#pace.heartbeatMs;
    return overdue ? `The server does not answer the heartbeats of group "${group}".` : undefined;
  }

  stop(): Promise<void> {
    // Deferred, so that a reader may call it from inside a callback.
    this.#stopping ??= Promise.resolve().then(() => this.#stop());
    return this.#stopping;
  }

  async #stop(): Promise<void> {
    void this.#fetching.stop();
    this.#revokeUnless(() => false);
    // A heartbeat still on its way would join the group again.
    const leaving = this.#membership.stop().then(() => this.#server.leave([...this.#unsent.values()]));
    await within(this.#context.clock, STOP_MS, leaving);
  }

  async #takePart(): Promise<number> {
    const me = this.#server.memberId;
    const view = await this.#heartbeat();
    if (this.#stopping) return Infinity;
    const alive = new Set<string | undefined>(view.members.map(({ id }) => id));
    const isFree = (key: string): boolean => view.owners[key] === me || !alive.has(view.owners[key]);
    const share = shareOf(view, me);
    const planned = new Set(share.flat().map(partitionKey));
    // Round again first: the last acknowledgements must be stored before another member can read them.
    if (this.#revokeUnless((key) => planned.has(key) && view.owners[key] === me)) return 0;

    const mine = share.flatMap((bundle) =>
      bundle.map(partitionKey).every(isFree) ? bundle : bundle.filter((id) => view.owners[partitionKey(id)] === me),
    );
    const before = Object.entries(view.owners);
    const owners = Object.fromEntries(before.filter(([key]) => !isFree(key)));
    for (const id of mine) owners[partitionKey(id)] = me;
    const changed = before.length !== Object.keys(owners).length || before.some(([key, id]) => owners[key] !== id);
    if (changed && !(await this.#server.replaceOwners(view.version, owners))) return 0;

    for (const id of mine) {
      const key = partitionKey(id);
      if (!this.#stopping && !this.#feeds.has(key)) this.#feeds.set(key, new Feed(id, this.#host, this.request));
    }
    this.#hasItsShare ||= mine.length === planned.size;
    return this.#pace.heartbeatMs;
  }

  async #heartbeat(): Promise<GroupView> {
    const { clock } = this.#context;
    if (clock.now() < this.#repeatUntil)
      for (const [key, { acknowledged }] of this.#feeds) if (acknowledged) this.#unsent.set(key, acknowledged);
    const sent = [...this.#unsent];
    const view = await this.#server.heartbeat(sent.map(([, position]) => position)).catch((error: unknown) => {
      this.#repeatUntil = clock.now() + REPEAT_MS;
      throw error;
    });
    for (const [key, position] of sent) if (this.#unsent.get(key) === position) this.#unsent.delete(key);
    this.#heardAt = clock.now();
    const { group, topics } = this.request;
    const missing = topics.filter((topic) => !view.partitionCounts.has(topic)).join(', ');
    if (missing && missing !== this.#missingTopics) {
      this.#context.log.warn(
        { group },
        `These topics do not exist: ${missing}. Run "millrace migrate" to create them.`,
      );
    }
    this.#missingTopics = missing;
    return view;
  }

  /** Returns whether it revoked any. */
  #revokeUnless(isKept: (key: string) => boolean): boolean {
    const lost = [...this.#feeds].filter(([key]) => !isKept(key));
    for (const [key, feed] of lost) {
      this.#feeds.delete(key);
      feed.revoke();
    }
    return lost.length > 0;
  }

  async #fetch(): Promise<number> {
    const wanting = [...this.#feeds.values()].flatMap((feed) => (feed.request ? { feed, request: feed.request } : []));
    if (wanting.length === 0) return Infinity;
    // Each takes its turn at the front, where the bytes go first.
    wanting.push(...wanting.splice(0, this.#turn++ % wanting.length));
    const answers = await this.#server.fetch(
      wanting.map(({ request }) => request),
      FETCH_LIMITS,
    );
    let hasMore = false;
    let isIdle = true;
    for (const [index, { feed, request }] of wanting.entries()) {
      const answer = answers[index];
      if (!answer) continue;
      isIdle &&= answer.records.length === 0;
      hasMore ||= Math.max(answer.from, answer.start) + answer.records.length < answer.end;
      feed.deliver(request, answer);
    }
    const { minPollMs, maxPollMs } = this.#pace;
    this.#pollMs = isIdle ? Math.min(maxPollMs, Math.max(minPollMs, this.#pollMs * 2)) : minPollMs;
    return hasMore && !isIdle ? 0 : this.#pollMs;
  }

  #observer(work: string): LoopObserver {
    const { log } = this.#context;
    const fields = { group: this.request.group, work };
    return {
      succeeded: () => {
        if (this.#problems.delete(work)) log.info(fields, 'The subscription has recovered.');
      },
      failed: (error) => {
        const reason = (error instanceof Error ? error.message : String(error)).replace(/\s+/g, ' ');
        if (this.#problems.get(work) !== reason) log.warn(fields, reason);
        this.#problems.set(work, reason);
      },
    };
  }
}
