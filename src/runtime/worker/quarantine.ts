/** Those that were running at one crash go on in such small company that the next crash leaves few suspects. */
const SUSPECTS_AT_ONCE = 16;
const ALONE_FROM_CRASHES = 2;

interface Waiter {
  readonly crashes: number;
  enter(): void;
}

/** Decides, for all of a service's workers in this process, which runs may be in progress together. */
export class Quarantine {
  #waiters: Waiter[] = [];
  #running = 0;
  #suspects = 0;
  /** Runs that must be alone, waiting or in progress. No other starts until they are done. */
  #loners = 0;

  /** `crashes` is how many the run's message has been present at. Undefined if it may start now. */
  enter(crashes: number): Promise<void> | undefined {
    if (crashes >= ALONE_FROM_CRASHES) this.#loners++;
    return this.#admit(crashes) ? undefined : new Promise((enter) => this.#waiters.push({ crashes, enter }));
  }

  leave(crashes: number): void {
    this.#running--;
    if (crashes >= ALONE_FROM_CRASHES) this.#loners--;
    else if (crashes > 0) this.#suspects--;
    if (this.#waiters.length === 0) return;
    const waiters = this.#waiters;
    this.#waiters = [];
    for (const waiter of waiters) {
      if (this.#admit(waiter.crashes)) waiter.enter();
      else this.#waiters.push(waiter);
    }
  }

  #admit(crashes: number): boolean {
    if (crashes >= ALONE_FROM_CRASHES ? this.#running > 0 : this.#loners > 0) return false;
    if (crashes > 0 && crashes < ALONE_FROM_CRASHES) {
      if (this.#suspects >= SUSPECTS_AT_ONCE) return false;
      this.#suspects++;
    }
    this.#running++;
    return true;
  }
}
