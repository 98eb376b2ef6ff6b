import type { QueryConfig } from 'pg';
import type { Eventually } from '../messages/payload.js';
import type { Transaction } from '../ports/store.js';
import type { CommitResult, Committer } from './committer.js';
import { type Applicant, GROUP_LIMIT_MS, type Group } from './group.js';
import type { Groups } from './groups.js';
import type { Job } from './job.js';
import type { Run } from './run.js';

// A follower waits for a lock while holding those of its whole group, so it gives up soon. That also ends a deadlock
// between two groups long before Postgres would look for one.
const FOLLOWER_LOCK_MS = 50;
const LEADER_LOCK_MS = 500;

/** A run's way to its commit: in a group, from its first statement on, or else with the runs that sent none. */
export class Seat {
  readonly #run: Run;
  readonly #groups: Groups;
  readonly #committer: Committer;
  #applicant: Applicant | undefined;
  #group: Group | undefined;
  #inStep = false;
  #left: Promise<CommitResult> | undefined;

  constructor(run: Run, groups: Groups, committer: Committer) {
    this.#run = run;
    this.#groups = groups;
    this.#committer = committer;
  }

  get isTaken(): boolean {
    return this.#group !== undefined;
  }

  hasRoom(now: number): boolean {
    return !this.#left && (this.#group?.hasRoom(now) ?? true);
  }

  /** The transaction, with a step begun for this job. */
  step(job: Job, statement: QueryConfig | undefined): Eventually<Transaction> {
    if (this.#group) return this.#begin(this.#group, job);
    return new Promise((resolve, refuse) => {
      const admit = (group: Group): void => {
        this.#group = group;
        resolve(this.#begin(group, job));
      };
      this.#applicant = { run: this.#run, first: job.alone || job.setbacks > 0, statement, admit, refuse };
      this.#groups.apply(this.#applicant);
    });
  }

  stopWaiting(reason: Error): void {
    if (this.#applicant && this.#groups.withdraw(this.#applicant)) this.#applicant.refuse(reason);
  }

  keepStep(): void {
    this.#inStep = false;
    if (this.#group) this.#group.finished++;
  }

  async undoStep(): Promise<void> {
    const wasInStep = this.#inStep;
    this.keepStep();
    if (wasInStep) await this.#group?.transaction.undoStep();
  }

  /** Lets the group commit with what it has. */
  closeGroup(): void {
    if (this.#group) this.#group.closed = true;
  }

  metConflict(): void {
    this.#groups.metConflict();
  }

  leave(): Promise<CommitResult> {
    this.#run.seal();
    const { moving } = this.#run;
    this.#left ??= moving ? moving.then(() => this.#commit()) : this.#commit();
    return this.#left;
  }

  #commit(): Promise<CommitResult> {
    if (!this.#group) return this.#committer.commit(this.#run);
    this.#groups.pass(this.#group);
    return this.#group.result;
  }

  #begin(group: Group, { handler: { timeoutMs }, setbacks, alone }: Job): Transaction {
    const leads = group.steps++ === 0;
    if (alone) group.closed = true;
    this.#inStep = true;
    group.transaction.beginStep({
      lockMs: Math.min(
        leads ? LEADER_LOCK_MS * 2 ** Math.min(setbacks, 4) : FOLLOWER_LOCK_MS,
        Math.ceil(timeoutMs / 2),
      ),
      statementMs: leads ? timeoutMs : Math.min(timeoutMs, GROUP_LIMIT_MS),
      slowIsConflict: !leads,
    });
    return group.transaction;
  }
}
