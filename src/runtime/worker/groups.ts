import type { AsyncHandler } from '../../model/async-handler.js';
import type { Engine } from '../engine.js';
import type { Transaction } from '../ports/store.js';
import type { CommitResult, Committer } from './committer.js';
import type { Run } from './run.js';

// Postgres keeps 64 subtransactions of a transaction in shared memory; one more slows every session on the server.
const MAX_STEPS = 60;
/** A group takes no new message after this long. */
export const GROUP_OPEN_MS = 50;
/** After this long, a message that keeps finished ones from committing is undone, and run again alone. */
export const GROUP_LIMIT_MS = 1_000;
const IDLE_MARGIN_MS = 5_000;
/** For this long after a conflict, groups take turns: side by side, those that want the same rows only deadlock. */
const CAUTION_MS = 3_000;
/** A group that keeps its turn for longer waits for something else, and the next may start. */
const TURN_MS = 100;

/** One transaction that runs use in turn. */
export class Group {
  readonly transaction: Transaction;
  readonly runs: Run[] = [];
  /** Attempts that have ended in it. */
  finished = 0;
  steps = 0;
  closed = false;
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

  hasRoom(now: number): boolean {
    return !this.closed && this.steps < MAX_STEPS && now < this.#closesAt;
  }
}

export interface Applicant {
  readonly run: Run;
  /** It must be the first of its group. */
  readonly first: boolean;
  admit(group: Group): void;
  refuse(error: unknown): void;
}

export function transactionIdleMs({ timeoutMs }: AsyncHandler): number {
  return timeoutMs + IDLE_MARGIN_MS;
}

/** One handler never takes more than half of the connections, so a slow one leaves room for the others. */
export function maxTransactions({ store }: Engine): number {
  return Math.max(1, Math.floor(store.capacity / 2));
}

/** The transactions in which one handler's own SQL runs. Load sizes them: a group commits as soon as nobody waits. */
export class Groups {
  readonly #engine: Engine;
  readonly #handler: AsyncHandler;
  readonly #committer: Committer;
  readonly #leaders = new Set<Applicant>();
  readonly #followers = new Set<Applicant>();
  #open = 0;
  #opening = 0;
  #cautiousUntil = -Infinity;
  /** Set while the newest group has its turn. */
  #turn: { group?: Group; readonly cancel: () => void } | undefined;

  constructor(engine: Engine, handler: AsyncHandler, committer: Committer) {
    this.#engine = engine;
    this.#handler = handler;
    this.#committer = committer;
  }

  apply(applicant: Applicant): void {
    (applicant.first ? this.#leaders : this.#followers).add(applicant);
    this.#openMore();
  }

  withdraw(applicant: Applicant): boolean {
    return this.#leaders.delete(applicant) || this.#followers.delete(applicant);
  }

  metConflict(): void {
    this.#cautiousUntil = this.#engine.clock.now() + CAUTION_MS;
  }

  /** The run whose turn it was is done with the group. */
  pass(group: Group): void {
    if (group.hasRoom(this.#engine.clock.now()) && this.#seat(group, this.#followers)) return;
    group.cancelLimit();
    group.conclude(
      this.#committer.commitIn(group.transaction, group.runs).finally(() => {
        this.#open--;
        this.#openMore();
      }),
    );
    if (this.#turn?.group === group) this.#endTurn();
  }

  #endTurn(): void {
    this.#turn?.cancel();
    this.#turn = undefined;
    this.#openMore();
  }

  #seat(group: Group, applicants: Set<Applicant>): boolean {
    const [applicant] = applicants;
    if (!applicant) return false;
    applicants.delete(applicant);
    group.runs.push(applicant.run);
    applicant.admit(group);
    return true;
  }

  #openMore(): void {
    const { clock } = this.#engine;
    const isWanted = (): boolean => this.#opening < this.#leaders.size + this.#followers.size;
    while (!this.#turn && this.#open < maxTransactions(this.#engine) && isWanted()) {
      if (clock.now() < this.#cautiousUntil) this.#turn = { cancel: clock.after(TURN_MS, () => this.#endTurn()) };
      void this.#openOne();
    }
  }

  async #openOne(): Promise<void> {
    this.#open++;
    this.#opening++;
    const turn = this.#turn;
    let group: Group;
    try {
      group = new Group(await this.#engine.store.begin(transactionIdleMs(this.#handler)), this.#engine);
    } catch (error) {
      for (const applicant of [...this.#leaders, ...this.#followers])
        if (this.withdraw(applicant)) applicant.refuse(error);
      this.#open--;
      return;
    } finally {
      this.#opening--;
    }
    if (turn) turn.group = group;
    if (!this.#seat(group, this.#leaders)) this.pass(group);
  }
}
