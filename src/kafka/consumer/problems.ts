import { UnavailableError } from '../../model/errors.js';
import type { LoopObserver } from '../../runtime/loop.js';
import type { TransportContext } from '../../runtime/ports/transport.js';
import { oneLine } from '../client/codes.js';

// A leader or coordinator that moves fails a request or two, which is not worth a warning.
const GRACE_MS = 1_000;

/** What is wrong with a subscription now, by kind of work. A reason is logged once, however long it lasts. */
export class Problems {
  readonly #group: string;
  readonly #context: TransportContext;
  readonly #failingSince = new Map<string, number>();
  readonly #reasons = new Map<string, string>();

  constructor(group: string, context: TransportContext) {
    this.#group = group;
    this.#context = context;
  }

  get first(): string | undefined {
    return this.#reasons.values().next().value;
  }

  report(work: string, error: unknown): void {
    const now = this.#context.clock.now();
    const since = this.#failingSince.get(work) ?? now;
    this.#failingSince.set(work, since);
    if (error instanceof UnavailableError && now - since < GRACE_MS) return;
    const reason = oneLine(error);
    const isNews = ![...this.#reasons.values()].includes(reason);
    this.#reasons.set(work, reason);
    if (isNews) this.#context.log.warn({ group: this.#group, work }, reason);
  }

  clear(work: string): void {
    if (!this.forget(work) || this.#reasons.size > 0) return;
    this.#context.log.info({ group: this.#group }, 'The subscription has recovered.');
  }

  /** For work that has ended rather than recovered. Returns whether it had a problem. */
  forget(work: string): boolean {
    this.#failingSince.delete(work);
    return this.#reasons.delete(work);
  }

  observer(work: string): LoopObserver {
    return { succeeded: () => this.clear(work), failed: (error) => this.report(work, error) };
  }
}
