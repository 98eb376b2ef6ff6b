import type { Prepared } from '../dispatch/prepare.js';
import type { Handling } from '../messages/handling.js';
import type { Job, Outcome } from '../worker/job.js';

/** Travels with a message's other effects, and reaches the store among the changes only if they do. */
export interface Receipt {
  committed(): void;
}

/** Watches the runtime for a test. A service has none. */
export interface Witness {
  sent(message: Prepared, by: Handling): Receipt;
  /** `run` runs the handler and its synchronous subscribers. */
  watch(handling: Handling, run: () => Promise<unknown>): Promise<unknown>;
  /** A worker has committed this outcome. */
  settled(job: Job, outcome: Outcome): void;
}
