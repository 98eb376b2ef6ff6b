import { ConflictError } from '../model/errors.js';
import type { Clock } from '../runtime/ports/host.js';

interface Lock {
  holder: Locker;
  /** Each with the function that ends its wait, in the order in which they came. */
  readonly waiters: Map<Locker, (error?: Error) => void>;
}

export type LockTable = Map<string, Lock>;

/** One transaction's row locks. It waits for at most one at a time. */
export class Locker {
  readonly #table: LockTable;
  readonly #clock: Clock;
  /** In the order in which they were taken. */
  readonly #held: string[] = [];
  #awaited: Lock | undefined;

  constructor(table: LockTable, clock: Clock) {
    this.#table = table;
    this.#clock = clock;
  }

  get count(): number {
    return this.#held.length;
  }

  get isWaiting(): boolean {
    return this.#awaited !== undefined;
  }

  /** Returns a promise only if it must wait. That rejects with a ConflictError after `limitMs`, or in a deadlock. */
  lock(name: string, limitMs: number): Promise<void> | undefined {
    const lock = this.#table.get(name);
    if (lock) return lock.holder === this ? undefined : this.#wait(lock, limitMs);
    this.#table.set(name, { holder: this, waiters: new Map() });
    this.#held.push(name);
    return undefined;
  }

  /** Gives up all but the first `keep` locks. */
  unlock(keep = 0): void {
    for (const name of this.#held.splice(keep)) {
      const lock = this.#table.get(name) as Lock;
      const [next] = lock.waiters.keys();
      if (next) {
        lock.holder = next;
        next.#held.push(name);
        next.stopWaiting();
      } else {
        this.#table.delete(name);
      }
    }
  }

  stopWaiting(error?: Error): void {
    this.#awaited?.waiters.get(this)?.(error);
  }

  #wait(lock: Lock, limitMs: number): Promise<void> {
    for (let blocker: Locker | undefined = lock.holder; blocker; blocker = blocker.#awaited?.holder) {
      if (blocker === this)
        return Promise.reject(new ConflictError('LOCK_CONFLICT', 'Transactions wait for each other.'));
    }
    return new Promise((resolve, reject) => {
      const giveUp = (): void =>
        this.stopWaiting(new ConflictError('LOCK_CONFLICT', `Another transaction held a lock for ${limitMs} ms.`));
      const cancel = limitMs < Infinity ? this.#clock.after(limitMs, giveUp) : undefined;
      this.#awaited = lock;
      lock.waiters.set(this, (error) => {
        cancel?.();
        lock.waiters.delete(this);
        this.#awaited = undefined;
        if (error) reject(error);
        else resolve();
      });
    });
  }
}
