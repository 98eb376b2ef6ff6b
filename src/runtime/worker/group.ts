import type { QueryConfig } from 'pg';
import type { Engine } from '../engine.js';
import type { Lookahead, Transaction } from '../ports/store.js';
import type { CommitResult } from './committer.js';
import type { Run } from './run.js';

// Postgres keeps 64 subtransactions of a transaction in shared memory; one more slows every session on the server.
const MAX_STEPS = 60;
/** A group takes no new message after this long. */
export const GROUP_OPEN_MS = 50;
/** After this long, a message that keeps finished ones from committing is undone, and run again alone. */
export const GROUP_LIMIT_MS = 1_000;

interface Ahead {
  readonly applicants: readonly Applicant[];
  readonly lookahead: Lookahead;
  /** How many of their statements ran before one failed. */
  readonly succeeded: number;
  readonly tookMs: number;
}

/** One transaction that runs use in turn. */
export class Group {
  readonly transaction: Transaction;
  readonly runs: Run[] = [];
  /** Attempts that have ended in it. */
  finished = 0;
  steps = 0;
  closed = false;
  /** Those whose first statements have been run ahead, and who come next. */
  ahead: Ahead | undefined;
  readonly result: Promise<CommitResult>;
  conclude: (result: Promise<CommitResult>) => void = () => {};
  readonly cancelLimit: () => void;
  readonly #closesAt: number;

  constructor(transaction: Transaction, { clock }: Engine) {
    this.transaction = transaction;
    this.#closesAt = clock.now() + GROUP_OPEN_MS;
    this.result = new Promise((resolve) => {
      this.conclude = resolve;
    });
    this.cancelLimit = clock.after(GROUP_LIMIT_MS, () => {
      if (this.finished > 0) this.runs.at(-1)?.attempt?.evict();
    });
  }

  get stepsLeft(): number {
    return MAX_STEPS - this.steps;
  }

  /** A little past its time too, as that costs less than running those statements again. */
  mayUseAhead(now: number): boolean {
    return !this.closed && now < this.#closesAt + GROUP_OPEN_MS;
  }

  hasRoom(now: number): boolean {
    return !this.closed && this.steps < MAX_STEPS && now < this.#closesAt;
  }
}

export interface Applicant {
  readonly run: Run;
  /** It must be the first of its group. */
  readonly first: boolean;
  /** What it will send first, if that may be run ahead. */
  readonly statement: QueryConfig | undefined;
  admit(group: Group): void;
  refuse(error: unknown): void;
}
