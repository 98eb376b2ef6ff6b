import { partitionKey } from '../../runtime/polled-log/server.js';
import type { Clock } from '../../runtime/ports/host.js';
import { type Address, formatAddress } from '../client/client.js';
import type { Cluster } from '../client/cluster.js';
import type { Connections } from '../client/connections.js';
import type { Cursor, Feed } from './feed.js';

interface Wish {
  readonly feed: Feed;
  readonly cursor: Cursor;
}

interface Poll {
  readonly cursors: ReadonlySet<Cursor>;
  readonly waitMs: number;
  isAbandoned: boolean;
}

const PARTITION_BYTES = 512 << 10;
const TOTAL_BYTES = 8 << 20;
// A broker answers as soon as it has records. The wait only delays a partition that is not in the request.
const IDLE_WAIT_MS = 2_000;
const PAUSED_WAIT_MS = 200;
const BUSY_WAIT_MS = 10;
const BUSY_FOR_MS = 1_000;

/** Keeps one long poll going to each broker that leads a partition with room for more. */
export class Fetcher {
  readonly #feeds: ReadonlyMap<string, Feed>;
  readonly #cluster: Cluster;
  readonly #clock: Clock;
  readonly #connections: Connections;
  readonly #leaders = new WeakMap<Cursor, Address>();
  readonly #polling = new Map<string, Poll>();
  #assignedAt = -Infinity;
  #isDue = false;
  #turn = 0;

  constructor(feeds: ReadonlyMap<string, Feed>, cluster: Cluster, clock: Clock) {
    this.#feeds = feeds;
    this.#cluster = cluster;
    this.#clock = clock;
    this.#connections = cluster.newConnections();
  }

  /** New feeds start to read one by one over the next moments. */
  expectReads(): void {
    this.#assignedAt = this.#clock.now();
  }

  wake(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    this.#clock.after(0, () => {
      this.#isDue = false;
      this.#dispatch();
    });
  }

  close(): void {
    this.#connections.close();
  }

  #dispatch(): void {
    const polls = new Map<string, { leader: Address; wishes: Wish[] }>();
    for (const feed of this.#feeds.values()) {
      const cursor = feed.wanting;
      if (!cursor) continue;
      const leader = this.#leaders.get(cursor);
      if (cursor.offset === undefined) feed.locate(cursor);
      else if (!leader) void this.#findLeader({ feed, cursor });
      else {
        const poll = polls.get(formatAddress(leader)) ?? { leader, wishes: [] };
        poll.wishes.push({ feed, cursor });
        polls.set(formatAddress(leader), poll);
      }
    }
    for (const [broker, { leader, wishes }] of polls) {
      const poll = this.#polling.get(broker);
      if (!poll) void this.#poll(leader, wishes);
      else if (poll.waitMs === IDLE_WAIT_MS && wishes.some(({ cursor }) => !poll.cursors.has(cursor))) {
        // Only hanging up ends a poll early. It is rare: a new `read`, or a leader that has moved here.
        poll.isAbandoned = true;
        this.#connections.drop(leader);
      }
    }
  }

  async #findLeader({ feed, cursor }: Wish): Promise<void> {
    cursor.isBusy = true;
    try {
      this.#leaders.set(cursor, await this.#cluster.leader(feed));
      cursor.isBusy = false;
      this.wake();
    } catch (error) {
      feed.failed(cursor, error);
    }
  }

  async #poll(leader: Address, wishes: Wish[]): Promise<void> {
    const cursors = new Set(wishes.map(({ cursor }) => cursor));
    const poll: Poll = { cursors, waitMs: this.#waitMs(), isAbandoned: false };
    this.#polling.set(formatAddress(leader), poll);
    // Each takes its turn at the front, the only place where a batch above the limit is sure to be given.
    wishes.push(...wishes.splice(0, this.#turn++ % wishes.length));
    const positions = wishes.map(({ feed: { topic, partition }, cursor }) => ({
      topic,
      partition,
      offset: cursor.offset as number,
    }));
    const options = { waitMs: poll.waitMs, partitionBytes: PARTITION_BYTES, totalBytes: TOTAL_BYTES };
    const answers = await this.#connections
      .to(leader)
      .then((connection) => connection.fetch(positions, options))
      .catch((error) => {
        for (const { feed, cursor } of poll.isAbandoned ? [] : wishes) {
          this.#leaders.delete(cursor);
          feed.failed(cursor, error);
        }
        return [];
      });
    this.#polling.delete(formatAddress(leader));
    this.wake();
    const asked = new Map(wishes.map((wish) => [partitionKey(wish.feed), wish]));
    for (const answer of answers) {
      const wish = asked.get(partitionKey(answer));
      if (!wish) continue;
      if (answer.code !== 0) this.#leaders.delete(wish.cursor);
      wish.feed.fetched(wish.cursor, answer);
    }
  }

  /** Short while a partition that is left out of the request is likely to want a fetch soon. */
  #waitMs(): number {
    const since = this.#clock.now() - BUSY_FOR_MS;
    const leftOut = [...this.#feeds.values()].filter((feed) => !feed.wanting);
    if (leftOut.length === 0) return IDLE_WAIT_MS;
    const isBusy = leftOut.some(({ deliveredAt }) => Math.max(deliveredAt, this.#assignedAt) > since);
    return isBusy ? BUSY_WAIT_MS : PAUSED_WAIT_MS;
  }
}
