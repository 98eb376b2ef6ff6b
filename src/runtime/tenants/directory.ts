import { MillraceError, UnavailableError } from '../../model/errors.js';
import { TENANT_ID } from '../../model/tenants.js';
import { within } from '../loop.js';
import type { Clock } from '../ports/host.js';
import { reportError } from '../text.js';

/** So long a tenant that was removed may still be served. */
const FRESH_MS = 30_000;
const PATIENCE_MS = 10_000;

interface Listing {
  readonly ids: ReadonlySet<string>;
  /** When the reading began. */
  readonly at: number;
}

/** The tenants that an app's function lists. One reading is under way at a time. */
export class Directory {
  readonly #read: () => Promise<unknown>;
  readonly #clock: Clock;
  #last: Listing | undefined;
  #reading: Promise<Listing> | undefined;
  #next: Promise<Listing> | undefined;

  constructor(read: () => Promise<unknown>, clock: Clock) {
    this.#read = read;
    this.#clock = clock;
  }

  /** A "no" comes from a new reading, so a tenant that has just been added is found. */
  has(id: string): boolean | Promise<boolean> {
    if (this.#last?.ids.has(id) && this.#clock.now() - this.#last.at < FRESH_MS) return true;
    return this.all().then((ids) => ids.has(id));
  }

  /** From a reading that begins after this call. Those who ask meanwhile share it. */
  async all(): Promise<ReadonlySet<string>> {
    const start = (): Promise<Listing> => {
      this.#next = undefined;
      this.#reading = this.#list();
      return this.#reading;
    };
    this.#next ??= (this.#reading ?? Promise.resolve()).then(start, start);
    return (await this.#next).ids;
  }

  /** Whatever goes wrong is an outage: it is no message's fault, and says nothing about any tenant. */
  async #list(): Promise<Listing> {
    const at = this.#clock.now();
    try {
      const reading = this.#read();
      if (!(await within(this.#clock, PATIENCE_MS, reading))) throw new Error('it took over 10 s');
      const ids = await reading;
      if (!Array.isArray(ids)) throw new Error('it returned no list');
      // An entry that is no id must not stop all the others. Whoever names it is told the rule.
      this.#last = { ids: new Set(ids.map(String).filter((id) => TENANT_ID.test(id))), at };
      return this.#last;
    } catch (cause) {
      const { message } = reportError(cause, false);
      const advice = cause instanceof MillraceError ? '' : '. Check that function.';
      throw new UnavailableError('TENANT_LIST_UNAVAILABLE', `"tenants.ids" failed: ${message}${advice}`, { cause });
    }
  }
}
