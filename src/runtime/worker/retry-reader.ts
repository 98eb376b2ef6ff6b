import type { Engine } from '../engine.js';
import type { Monitor } from '../health.js';
import { Loop } from '../loop.js';
import { headerText } from '../messages/headers.js';
import type { ReceivedRecord } from '../ports/record.js';
import type { PartitionFeed, PartitionReader } from '../ports/transport.js';
import { RETRY_DUE_HEADER, RETRY_TOKEN_HEADER } from './settlement.js';

interface Retry {
  readonly offset: number;
  readonly token: string;
  /** A guess on this process's clock. The store has the last word. */
  dueAt: number;
}

interface Queue {
  readonly feed: PartitionFeed;
  retries: Retry[];
  next: number;
  paused: boolean;
}

const MAX_QUEUED = 1_000;
const MAX_WAKES = 2_000;
const GAP_MS = 20;
const TOKEN = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/**
 * Reads a channel's retry topics. A record that is due gives its row its turn, and the owner of the message's own
 * partition runs it, so that a key never has two owners. A copy finds its token gone, and does nothing.
 */
export class RetryReader {
  readonly #engine: Engine;
  readonly #queues = new Set<Queue>();
  readonly #monitor: Monitor;
  readonly #loop: Loop;
  #lastRoundAt = -Infinity;

  constructor(engine: Engine, channel: string) {
    this.#engine = engine;
    this.#monitor = engine.health.monitor(`retries of ${channel}`);
    this.#loop = new Loop(engine.clock, this.#monitor, () => this.#round());
  }

  read(feed: PartitionFeed, delayMs: number): PartitionReader {
    const queue: Queue = { feed, retries: [], next: 0, paused: false };
    this.#queues.add(queue);
    const restart = (offset?: number): void => {
      Object.assign(queue, { retries: [], paused: false });
      this.#engine.clock.after(0, () => feed.read(offset));
    };
    restart();
    return {
      accept: (records, next) => this.#accept(queue, records, next, delayMs),
      // No harm in either case: the store recovers a retry whose record is gone.
      missed: (_, to) => this.#accept(queue, [], to, delayMs),
      beyondEnd: () => restart(0),
      revoked: () => this.#queues.delete(queue),
    };
  }

  async stop(): Promise<void> {
    this.#monitor.remove();
    await this.#loop.stop();
  }

  #accept(queue: Queue, records: readonly ReceivedRecord[], next: number, delayMs: number): void {
    const now = this.#engine.clock.now();
    for (const record of records) {
      const token = headerText(record, RETRY_TOKEN_HEADER) ?? '';
      const dueAt = Math.min(Date.parse(headerText(record, RETRY_DUE_HEADER) ?? '') || now, now + delayMs);
      if (TOKEN.test(token)) queue.retries.push({ offset: record.offset, token, dueAt });
    }
    queue.next = next;
    this.#report(queue);
    const first = queue.retries[0];
    if (first) this.#loop.wake(Math.max(0, first.dueAt - now, this.#lastRoundAt + GAP_MS - now));
  }

  async #round(): Promise<number> {
    const { clock, store } = this.#engine;
    const startedAt = clock.now();
    this.#lastRoundAt = startedAt;
    const queues = [...this.#queues];
    const due = new Set(
      queues.flatMap(({ retries }) => retries.filter(({ dueAt }) => dueAt <= startedAt)).slice(0, MAX_WAKES),
    );
    if (due.size > 0) {
      const { partitionIds, earlyMs } = await store.backlog.wake([...due].map(({ token }) => token));
      if (partitionIds.length > 0) this.#engine.backlogReady(partitionIds);
      for (const retry of due) retry.dueAt = clock.now() + (earlyMs.get(retry.token) ?? 0);
      for (const queue of queues) {
        const left = queue.retries.filter((retry) => !due.has(retry) || earlyMs.has(retry.token));
        if (left.length === queue.retries.length) continue;
        queue.retries = left;
        this.#report(queue);
      }
    }
    let nextAt = Infinity;
    for (const { retries } of this.#queues) for (const { dueAt } of retries) nextAt = Math.min(nextAt, dueAt);
    return Math.max(GAP_MS, nextAt - clock.now());
  }

  #report(queue: Queue): void {
    const { feed, retries, next } = queue;
    feed.acknowledge(retries[0]?.offset ?? next);
    const full = retries.length >= MAX_QUEUED;
    if (full === queue.paused) return;
    queue.paused = full;
    if (full) feed.pause();
    else feed.resume();
  }
}
