import type { AsyncHandler } from '../../model/async-handler.js';
import { ConflictError } from '../../model/errors.js';
import type { Engine } from '../engine.js';
import { backoffMs, type LoopObserver, sleep } from '../loop.js';
import { FencedError, StaleError } from '../ports/changes.js';
import type { Transaction } from '../ports/store.js';
import type { Run } from './run.js';
import { Settlement } from './settlement.js';

export interface CommitFailure {
  readonly error: unknown;
  /** The transaction held one message only, so a fault in it is that message's. */
  readonly single: boolean;
}

/** Undefined when the run's outcomes are committed. */
export type CommitResult = CommitFailure | undefined;

interface Waiting {
  readonly run: Run;
  resolve(result: CommitResult): void;
}

const MAX_COMMITS = 2;
const MAX_JOBS = 1_000;

/** Commits the outcomes of one handler's runs, as many at a time as have gathered. */
export class Committer {
  readonly #engine: Engine;
  readonly #handler: AsyncHandler;
  readonly #observer: LoopObserver;
  readonly #givenUp: AbortSignal;
  readonly #waiting: Waiting[] = [];
  #commits = 0;
  #scheduled = false;

  constructor(engine: Engine, handler: AsyncHandler, observer: LoopObserver, givenUp: AbortSignal) {
    this.#engine = engine;
    this.#handler = handler;
    this.#observer = observer;
    this.#givenUp = givenUp;
  }

  /** For a run that has sent no SQL. Its outcomes are only data, so they outlast an outage with no need to run again. */
  commit(run: Run): Promise<CommitResult> {
    if (!run.jobs.some((job) => job.outcome)) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      this.#waiting.push({ run, resolve });
      this.#schedule();
    });
  }

  /** For runs whose SQL is in `transaction`. They stand or fall together. */
  async commitIn(transaction: Transaction, runs: readonly Run[]): Promise<CommitResult> {
    const jobs = runs.reduce((sum, run) => sum + run.settled.length, 0);
    if (jobs === 0) return transaction.rollback().then(() => undefined);
    const settlement = new Settlement(this.#engine, this.#handler, runs);
    try {
      await transaction.commit(settlement.changes);
    } catch (error) {
      return { error, single: jobs === 1 };
    }
    settlement.committed();
    return undefined;
  }

  #schedule(): void {
    if (this.#scheduled || this.#commits >= MAX_COMMITS || this.#waiting.length === 0) return;
    this.#scheduled = true;
    this.#engine.clock.after(0, () => {
      this.#scheduled = false;
      let count = 0;
      for (let jobs = 0; count < this.#waiting.length && jobs < MAX_JOBS; count++)
        jobs += this.#waiting[count]?.run.jobs.length ?? 0;
      this.#commits++;
      void this.#write(this.#waiting.splice(0, count)).then(() => {
        this.#commits--;
        this.#schedule();
      });
      this.#schedule();
    });
  }

  async #write(batch: readonly Waiting[]): Promise<void> {
    if (batch.length === 0) return;
    const end = (waiting: readonly Waiting[], result: CommitResult): void => {
      for (const { resolve } of waiting) resolve(result);
    };
    for (let failures = 1; ; failures++) {
      const settlement = new Settlement(
        this.#engine,
        this.#handler,
        batch.map(({ run }) => run),
      );
      try {
        await this.#engine.store.commit(settlement.changes);
      } catch (error) {
        const failure = { error, single: false };
        if (error instanceof FencedError) {
          end(
            batch.filter(({ run }) => run.partition.isAmong(error.lost)),
            failure,
          );
          return this.#write(batch.filter(({ run }) => !run.partition.isAmong(error.lost)));
        }
        if (error instanceof StaleError || error instanceof ConflictError) {
          if (batch.length === 1) return end(batch, failure);
          await this.#write(batch.slice(0, batch.length >> 1));
          return this.#write(batch.slice(batch.length >> 1));
        }
        this.#observer.failed(error);
        await sleep(this.#engine.clock, backoffMs(failures), this.#givenUp);
        if (this.#givenUp.aborted) return end(batch, failure);
        continue;
      }
      this.#observer.succeeded();
      settlement.committed();
      return end(batch, undefined);
    }
  }
}
