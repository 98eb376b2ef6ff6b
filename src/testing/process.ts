import { MemoryStore } from '../memory/store-connection.js';
import type { Handling } from '../runtime/messages/handling.js';
import type { Clock } from '../runtime/ports/host.js';
import type { Store } from '../runtime/ports/store.js';
import type { Transport } from '../runtime/ports/transport.js';
import type { Witness } from '../runtime/ports/witness.js';
import { Runtime } from '../runtime/runtime.js';
import type { Stage } from './stage.js';
import { testStore } from './store.js';

/** Puts something between a process and its servers. */
export type Interference = (
  process: TestProcess,
  store: Store,
  transport: Transport,
) => { readonly store: Store; readonly transport: Transport };

const DRAIN_MS = 20_000;

/** The real runtime on a test's drivers. All that reaches it passes through its clock, so ending that ends it. */
export class TestProcess {
  readonly runtime: Runtime;
  readonly clock: Clock;
  readonly memory: Transport;
  isDead = false;
  readonly #stage: Stage;
  readonly #store: MemoryStore;
  readonly #relays = new Set<string>();
  /** Each ends the wait for a handler that is running. */
  readonly #runs = new Set<() => void>();

  constructor(stage: Stage, interfere?: Interference) {
    const { clock, channels, recorder, pump } = stage;
    this.#stage = stage;
    this.clock = {
      now: () => clock.now(),
      after: (ms, action, isPause) => clock.after(ms, () => this.isDead || action(), isPause),
    };
    const connection = new MemoryStore(stage.database, this.clock, 10);
    const { lease } = connection.outbox;
    connection.outbox.lease = (relayId, leaseMs) => {
      this.#relays.add(relayId);
      return lease(relayId, leaseMs);
    };
    this.#store = testStore(connection, stage.scratch, pump);
    this.memory = channels.connect(this.clock);
    const { store, transport } = interfere?.(this, this.#store, this.memory) ?? {
      store: this.#store,
      transport: this.memory,
    };
    const witness: Witness = {
      sent: (message, by) => recorder.sent(message, by),
      watch: (handling, run) => this.#watch(handling, run),
      settled: (job, outcome) => recorder.settled(job, outcome, stage.stopsOnFailure),
    };
    const transportOf = (channel: string): Transport => channels.transportOf(channel, transport);
    this.runtime = new Runtime({ ...stage.parts, clock: this.clock, store, witness, transportOf }, DRAIN_MS);
  }

  /** At once, as a crash does. The servers notice at once too, so that a successor needs no time to take over. */
  end(): void {
    this.isDead = true;
    this.#store.close();
    void this.memory.close();
    for (const relayId of this.#relays) this.#stage.database.tables.outbox.resign(relayId);
    for (const forget of this.#runs) forget();
  }

  async #watch(handling: Handling, run: () => Promise<unknown>): Promise<unknown> {
    // What an ended process still has in hand comes to nothing.
    if (this.isDead) return new Promise(() => {});
    const { recorder, pump } = this.#stage;
    recorder.started(handling);
    const running = run();
    const forget = pump.waitFor(handling.handler ? `handler "${handling.handler}"` : "the test's call", running);
    this.#runs.add(forget);
    try {
      return await running;
    } catch (error) {
      if (!this.isDead) recorder.threw(handling, error);
      throw error;
    } finally {
      this.#runs.delete(forget);
    }
  }
}
