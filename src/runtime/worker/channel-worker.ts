import type { AsyncHandler } from '../../model/async-handler.js';
import type { WorkerOptions } from '../../model/channel.js';
import { toMs } from '../../model/duration.js';
import type { WiredChannel } from '../../model/wiring.js';
import type { Engine } from '../engine.js';
import type { Monitor } from '../health.js';
import { Loop, sleep, within } from '../loop.js';
import type { HandlerGauges } from '../ports/reports.js';
import type { Channel, PartitionFeed, Subscription } from '../ports/transport.js';
import { groupOf, targetsOf } from '../topics.js';
import { BacklogRounds } from './backlog-rounds.js';
import { CrashJournal } from './crash-journal.js';
import { isEmpty } from './emptiness.js';
import type { Feeding } from './feeder.js';
import { readGauges } from './gauges.js';
import { HandlerWorker } from './handler-worker.js';
import { Holdings } from './holdings.js';
import { Intake, type IntakeOwner } from './intake.js';
import { Limits, type StopReason, type WorkerCounts } from './limits.js';
import { RetryReader } from './retry-reader.js';
import { Router } from './router.js';
import { adoptAbandoned, confirmClaims, pruneInbox, storePositions } from './upkeep.js';

export interface WorkerResult extends Readonly<WorkerCounts> {
  readonly channel: string;
  readonly reason: StopReason;
  /** What stopped it, if that was a fault that it cannot mend by itself. */
  readonly error?: Error;
}

const POSITION_DELAY_MS = 100;
const UPKEEP_MS = 30_000;
const FIRST_UPKEEP_MS = 1_000;
const EMPTY_POLL_MS = 100;
/** How long after a crash, beyond the handlers' own time, the worker looks out for the next. */
const WATCH_MS = 60_000;
const LAST_WRITES_MS = 3_000;

/** A channel's consumer in this process: its subscription, its partitions and its handlers. */
export class ChannelWorker {
  /** Resolves when the worker has stopped. It never rejects. */
  readonly done: Promise<WorkerResult>;
  readonly #engine: Engine;
  readonly #channel: WiredChannel<Channel>;
  readonly #limits: Limits;
  readonly #router: Router;
  readonly #feeding: Feeding | undefined;
  readonly #retries: RetryReader;
  readonly #journal: CrashJournal;
  readonly #holdings: Holdings;
  readonly #rounds: BacklogRounds;
  readonly #loops = new Map<Loop, Monitor>();
  readonly #backlog: Loop;
  readonly #positions: Loop;
  readonly #upkeep: Loop;
  readonly #stopping = new AbortController();
  #subscription: Subscription | undefined;
  #error: Error | undefined;

  /** It reads nothing before `informed` resolves, as a handler may have been paused. */
  constructor(
    engine: Engine,
    channel: WiredChannel<Channel>,
    options: WorkerOptions,
    drainMs: number,
    informed?: Promise<void>,
  ) {
    this.#engine = engine;
    this.#channel = channel;
    this.#limits = new Limits(engine, options, () => this.#stopping.abort());
    this.#router = new Router(engine, channel);
    this.#retries = new RetryReader(engine, channel.name);
    this.#backlog = this.#loop('backlog', () => this.#rounds.round());
    this.#positions = this.#loop('positions', () =>
      storePositions(engine.store, this.#holdings.partitions).then(() => Infinity),
    );
    const notes = this.#loop('notes', () => this.#journal.write().then(() => Infinity));
    this.#journal = new CrashJournal(engine, () => notes.wake(POSITION_DELAY_MS));
    this.#upkeep = this.#loop('upkeep', () => this.#keepUp());
    this.#holdings = new Holdings(engine, channel, {
      journal: this.#journal,
      newWorker: (handler) => this.#newWorker(handler),
      opened: () => {
        this.#rounds.partitionOpened();
        this.#backlog.wake();
        this.#upkeep.wake(FIRST_UPKEEP_MS);
      },
    });
    this.#rounds = new BacklogRounds(engine, this.#holdings, {
      jobForRow: (partition, row) => this.#feeding?.jobForRow(partition, row) ?? this.#router.jobForRow(partition, row),
    });
    this.#feeding = channel.declaration.feeder?.start({
      engine,
      channel,
      read: (feed, router) => this.#read(feed, router),
      loop: (name, round) => this.#loop(name, round),
      fail: this.#intakeOwner().fail,
    });
    for (const handler of channel.handlers) this.#holdings.workerOf(handler);
    this.done = this.#run(options, drainMs, informed);
  }

  stop(): Promise<WorkerResult> {
    this.#limits.reach('stopped');
    return this.done;
  }

  /** Looks for waiting rows now. Returns those of `partitionIds` that are not this worker's. */
  backlogReady(partitionIds: readonly number[]): number[] {
    this.#backlog.wake();
    const owned = new Set(this.#holdings.partitions.map(({ claim }) => claim.id));
    return partitionIds.filter((id) => !owned.has(id));
  }

  gauges(): Promise<[string, HandlerGauges][]> {
    return readGauges(this.#engine.clock, [...this.#holdings.intakes], this.#holdings.workers);
  }

  async #run(options: WorkerOptions, drainMs: number, informed: Promise<void> | undefined): Promise<WorkerResult> {
    const { clock, health, log } = this.#engine;
    const channel = this.#channel.name;
    const monitor = health.monitor(
      `worker ${channel}`,
      () => this.#error?.message ?? (this.#subscription ? this.#subscription.problem() : 'It has not started yet.'),
    );
    await sleep(clock, toMs(options.startDelay ?? 0, 'startDelay'), this.#stopping.signal);
    if (!this.#limits.reached) this.#limits.start();
    if (informed) await Promise.race([informed, sleep(clock, Infinity, this.#stopping.signal)]);
    if (!this.#limits.reached) {
      const subscription = this.#subscribe();
      if (options.stopWhenEmpty) this.#loop('watch', () => this.#stopIfEmpty(subscription)).wake(EMPTY_POLL_MS);
      await sleep(clock, Infinity, this.#stopping.signal);
    }
    await this.#shutDown(drainMs);
    const result = { channel, reason: this.#limits.reached as StopReason, ...this.#limits.counts };
    log.info(result, 'Worker stopped');
    if (this.#error) return { ...result, error: this.#error };
    monitor.remove();
    return result;
  }

  #subscribe(): Subscription {
    const { name: channel, handlers } = this.#channel;
    const { wiring, log } = this.#engine;
    const topics = targetsOf(wiring.name, this.#channel).flatMap(({ topic }) =>
      topic.role === 'dead-letters' ? [] : [topic],
    );
    const group = groupOf(this.#engine.instance, channel);
    this.#subscription = this.#engine.transportOf(channel).subscribe({
      group,
      topics: [...(this.#channel.declaration.feeder?.topics ?? []), ...topics.map(({ name }) => name)],
      assigned: (feed) => {
        const delayMs = topics.find(({ name }) => name === feed.topic)?.delayMs;
        if (delayMs !== undefined) return this.#retries.read(feed, delayMs);
        return this.#feeding?.assigned(feed) ?? this.#read(feed);
      },
    });
    this.#upkeep.wake(UPKEEP_MS);
    log.info(
      { channel, group, topic: this.#channel.declaration.topic, handlers: handlers.map(({ id }) => id) },
      'Worker started',
    );
    return this.#subscription;
  }

  #read(feed: PartitionFeed, router: IntakeOwner['router'] = this.#router): Intake {
    const intake = new Intake(this.#engine, feed, { ...this.#intakeOwner(), router });
    this.#holdings.intakes.add(intake);
    return intake;
  }

  #intakeOwner(): IntakeOwner {
    return {
      channel: this.#channel.name,
      transport: this.#channel.declaration.kind,
      router: this.#router,
      partitionCount: () => this.#holdings.intakes.size,
      opened: (partition) => this.#holdings.open(partition),
      closed: (partition) => this.#holdings.close(partition),
      revoked: (intake) => this.#holdings.intakes.delete(intake),
      enqueue: (job) => this.#holdings.workerOf(job.handler).add(job),
      progressed: () => {
        this.#positions.wake(POSITION_DELAY_MS);
        this.#holdings.wakeWorkers();
      },
      fail: (error) => {
        if (!this.#error) this.#engine.log.error({ channel: this.#channel.name }, error.message);
        this.#error ??= error;
        this.#limits.reach('failure');
      },
    };
  }

  #newWorker(handler: AsyncHandler): HandlerWorker {
    return new HandlerWorker(this.#engine, handler, this.#limits, {
      journal: this.#journal,
      admitted: this.#feeding?.admitted,
      runEnded: (rows) => {
        if (rows) this.#backlog.wake(this.#rounds.gapMs);
        this.#holdings.wakeWorkers();
      },
    });
  }

  #loop(name: string, round: () => Promise<number>): Loop {
    const monitor = this.#engine.health.monitor(`${name} of ${this.#channel.name}`);
    const loop = new Loop(this.#engine.clock, monitor, round);
    this.#loops.set(loop, monitor);
    return loop;
  }

  async #keepUp(): Promise<number> {
    const holdings = this.#holdings;
    await adoptAbandoned(this.#engine, holdings);
    if (holdings.partitions.length === 0) return UPKEEP_MS;
    await confirmClaims(this.#engine.store, holdings.partitions);
    const longestMs = Math.max(...this.#channel.handlers.map(({ timeoutMs }) => timeoutMs));
    this.#journal.relax(holdings.partitions, WATCH_MS + 2 * longestMs);
    // Rows can outlive their handler, or its place on this channel.
    for (const id of await holdings.pendingHandlers())
      if (!this.#limits.reached) holdings.workerOf(this.#router.handler(id));
    return (await pruneInbox(this.#engine, [...holdings.intakes])) ? 0 : UPKEEP_MS;
  }

  async #stopIfEmpty(subscription: Subscription): Promise<number> {
    if (await isEmpty(this.#engine.store, this.#holdings, subscription)) this.#limits.reach('empty');
    return EMPTY_POLL_MS;
  }

  async #shutDown(drainMs: number): Promise<void> {
    const { clock, log, store } = this.#engine;
    const workers = this.#holdings.workers;
    const loopsStopped = Promise.all([this.#retries.stop(), ...[...this.#loops.keys()].map((loop) => loop.stop())]);
    const drained = Promise.all(workers.map((worker) => worker.drain()));
    if (!(await within(clock, drainMs, drained))) {
      log.warn(
        { channel: this.#channel.name },
        'Some handlers did not finish in time. Their messages will be handled again',
      );
    }
    for (const worker of this.#holdings.workers) worker.close();
    await within(
      clock,
      LAST_WRITES_MS,
      Promise.all([drained, loopsStopped]).then(() => storePositions(store, this.#holdings.partitions)),
    );
    await this.#subscription?.stop();
    for (const partition of this.#holdings.partitions) this.#holdings.close(partition);
    await within(clock, LAST_WRITES_MS, this.#journal.write());
    for (const monitor of this.#loops.values()) monitor.remove();
  }
}
