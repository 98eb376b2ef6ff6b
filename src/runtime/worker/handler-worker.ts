import type { AsyncHandler } from '../../model/async-handler.js';
import { UnavailableError } from '../../model/errors.js';
import type { Engine } from '../engine.js';
import type { Monitor } from '../health.js';
import { backoffMs, Loop } from '../loop.js';
import { admit } from './admission.js';
import { Interruption } from './attempt.js';
import { type CommitResult, Committer } from './committer.js';
import type { CrashJournal } from './crash-journal.js';
import { GROUP_OPEN_MS } from './group.js';
import { Groups, maxTransactions } from './groups.js';
import type { Job } from './job.js';
import { Lanes } from './lanes.js';
import type { Limits } from './limits.js';
import { logOutcome } from './outcome-log.js';
import type { OwnedPartition } from './owned-partition.js';
import { Pipeline } from './pipeline.js';
import type { Run } from './run.js';
import { Runner } from './runner.js';
import { Seat } from './seat.js';
import { setBack } from './setback.js';
import { spill } from './spill.js';

export interface HandlerEvents {
  readonly journal: CrashJournal;
  /** A run has ended, so there may be room for more. `rows`: the store may have more rows ready. */
  runEnded(rows: boolean): void;
}

const ADMISSION_JOBS = 500;
/** A run loads and saves its aggregate once, however many jobs it has. */
const STATE_RUN_JOBS = 16;
const MAX_PIPELINES = 3;

/** One handler in one worker. Its jobs go from the lanes through admission to a runner, and on to a commit. */
export class HandlerWorker {
  readonly handler: AsyncHandler;
  readonly lanes: Lanes;
  readonly #engine: Engine;
  readonly #limits: Limits;
  readonly #events: HandlerEvents;
  readonly #monitor: Monitor;
  readonly #givenUp = new AbortController();
  readonly #committer: Committer;
  readonly #groups: Groups;
  readonly #runner: Runner;
  readonly #pipeline: Pipeline;
  readonly #admission: Loop;
  /** Admitted runs that wait for their start. */
  #admitted: Run[] = [];
  /** The number of jobs that each run had when it was taken. */
  readonly #taken = new Map<Run, number>();
  #takenJobs = 0;
  #executing = 0;
  #pipelines = 0;
  #onIdle: (() => void) | undefined;

  constructor(engine: Engine, handler: AsyncHandler, limits: Limits, events: HandlerEvents) {
    this.handler = handler;
    this.#engine = engine;
    this.#limits = limits;
    this.#events = events;
    this.#monitor = engine.health.monitor(`handler ${handler.id}`);
    this.lanes = new Lanes(engine, () => this.wake());
    this.#committer = new Committer(engine, handler, this.#monitor, this.#givenUp.signal);
    this.#groups = new Groups(engine, handler, this.#committer);
    this.#runner = new Runner(engine, limits, this.#monitor);
    this.#pipeline = new Pipeline(engine, handler, this.#committer);
    const observer = { failed: this.#monitor.failed, succeeded: (): void => {} };
    this.#admission = new Loop(engine.clock, observer, () => this.#admitMore());
  }

  add(job: Job): void {
    job.partition.watch?.examine(job);
    this.lanes.add(job);
  }

  wake(): void {
    if (this.lanes.readyKeys > 0) this.#admission.wake();
  }

  revoke(partition: OwnedPartition): void {
    this.lanes.drop(partition);
    this.#unadmit((run) => run.partition === partition);
    const reason = new Interruption('Its partition has moved');
    for (const run of this.lanes.runs) if (run.partition === partition) run.attempt?.interrupt(reason);
    if (this.lanes.size === 0) this.#monitor.succeeded();
  }

  /** Moves the arrivals in memory to the store, to make room for the records of other handlers. */
  async spill(): Promise<void> {
    this.#unadmit(() => true);
    await spill(this.#engine, this.handler, this.lanes, this.#committer, (run, result) => this.#conclude(run, result));
  }

  /** Starts nothing more. Resolves when the runs in progress have ended. */
  async drain(): Promise<void> {
    await this.#admission.stop();
    this.#unadmit(() => true);
    if (this.#taken.size > 0) {
      await new Promise<void>((resolve) => {
        this.#onIdle = resolve;
      });
    }
  }

  /** Abandons the runs in progress. */
  close(): void {
    this.#givenUp.abort();
    const reason = new Interruption('The worker is stopping');
    for (const run of this.lanes.runs) run.attempt?.interrupt(reason);
    this.#monitor.remove();
  }

  async #admitMore(): Promise<number> {
    const maxTaken = 3 * ADMISSION_JOBS + this.handler.concurrency;
    const room = Math.min(ADMISSION_JOBS, this.#limits.room);
    if (this.#admitted.length >= ADMISSION_JOBS / 2 || this.#takenJobs + room > maxTaken) return Infinity;
    // Few keys get long runs, so that a hot key still commits in groups; a slow handler gets short ones.
    const affordable = this.handler.rerunnable ? room : GROUP_OPEN_MS / this.#runner.averageMs;
    const wanted = Math.max(room / this.lanes.readyKeys, this.handler.routes[0]?.state ? STATE_RUN_JOBS : 1);
    const runs = this.lanes.take(room, Math.max(1, Math.floor(Math.min(wanted, affordable))));
    if (runs.length === 0) return Infinity;
    for (const run of runs) {
      this.#taken.set(run, run.jobs.length);
      this.#takenJobs += run.jobs.length;
      this.#limits.take(run.jobs.length);
    }
    try {
      await admit(this.#engine.store, this.handler.id, runs);
      await this.#events.journal.announce(runs.filter(({ jobs }) => jobs[0]?.crashes === 0));
    } catch (error) {
      for (const run of runs) this.#conclude(run, undefined);
      throw error;
    }
    this.#admitted.push(...runs);
    this.#startRuns();
    return this.lanes.readyKeys > 0 ? 0 : Infinity;
  }

  #startRuns(): void {
    const { rerunnable, concurrency } = this.handler;
    while (this.#admitted.length > 0 && this.#executing < concurrency && !this.#limits.reached) {
      if (rerunnable && this.#pipelines >= Math.min(MAX_PIPELINES, maxTransactions(this.#engine))) return;
      const runs = this.#admitted.splice(0, Math.min(concurrency - this.#executing, this.#pipeline.width));
      const pipelined: Run[] = [];
      for (const run of runs) {
        if (rerunnable && (run.jobs[0] as Job).isOrdinary) pipelined.push(run);
        else void ((run.jobs[0] as Job).crashes > 0 ? this.#executeSuspect(run) : this.#execute(run));
      }
      if (pipelined.length > 0) void this.#executeTogether(pipelined);
    }
  }

  async #execute(run: Run): Promise<void> {
    const { quarantine } = this.#engine;
    this.#executing++;
    const turn = quarantine.enter(0);
    if (turn) await turn;
    const seat = new Seat(run, this.#groups, this.#committer);
    await this.#runner.run(run, seat);
    const result = seat.leave();
    quarantine.leave(0);
    this.#executed();
    this.#conclude(run, await result);
  }

  /** The store knows for exactly as long as it runs, so that a crash counts against no other suspect. */
  async #executeSuspect(run: Run): Promise<void> {
    const { quarantine } = this.#engine;
    const { journal } = this.#events;
    const { crashes } = run.jobs[0] as Job;
    this.#executing++;
    await quarantine.enter(crashes);
    const seat = new Seat(run, this.#groups, this.#committer);
    try {
      if (!this.#limits.reached && !run.partition.revoked) await journal.announce([run]);
    } catch (error) {
      this.#monitor.failed(error);
      run.pauseMs = backoffMs(3);
    }
    if (run.pauseMs === 0) await this.#runner.run(run, seat);
    this.#conclude(run, await seat.leave());
    await journal.write().catch(() => {});
    quarantine.leave(crashes);
    this.#executed();
  }

  #executed(): void {
    this.#executing--;
    this.#startRuns();
    this.wake();
  }

  async #executeTogether(runs: readonly Run[]): Promise<void> {
    this.#executing += runs.length;
    this.#pipelines++;
    await this.#engine.quarantine.enter(0);
    const result = await this.#pipeline.run(runs);
    this.#engine.quarantine.leave(0);
    this.#executing -= runs.length;
    this.#pipelines--;
    for (const run of runs) this.#conclude(run, result);
    this.#startRuns();
  }

  #unadmit(matches: (run: Run) => boolean): void {
    const leaving = this.#admitted.filter(matches);
    this.#admitted = this.#admitted.filter((run) => !matches(run));
    for (const run of leaving) this.#conclude(run, undefined);
  }

  #conclude(run: Run, failure: CommitResult): void {
    let rows = false;
    for (const job of run.jobs) {
      rows ||= job.row !== undefined || job.outcome?.kind === 'parked';
      if (failure || !job.outcome) continue;
      this.#limits.committed(job.outcome);
      logOutcome(this.#engine.log, job, job.outcome);
    }
    if (failure?.error instanceof UnavailableError) this.#monitor.failed(failure.error);
    else if (!failure && run.jobs[0]?.outcome) this.#monitor.succeeded();
    this.#events.journal.ended(run, !failure);
    this.lanes.finish(run, !failure, failure !== undefined && setBack(run, failure));
    // A job is old by now, and would keep its young outcome from the cheap collections.
    for (const job of run.jobs) job.outcome = undefined;

    const taken = this.#taken.get(run) ?? 0;
    this.#taken.delete(run);
    this.#takenJobs -= taken;
    this.#limits.giveBack(taken);
    this.#events.runEnded(rows);
    if (this.#taken.size === 0) this.#onIdle?.();
  }
}
