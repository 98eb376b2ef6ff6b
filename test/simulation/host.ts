import type { Clock, Host, Logger } from '../../src/runtime/ports/host.js';
import { HANDLER_TIMEOUT_MS } from './plan.js';
import type { World } from './world.js';

/** A simulated process as the runtime sees it. All that reaches it passes through its clock, which can freeze or end. */
export class SimulatedHost {
  readonly name: string;
  readonly world: World;
  readonly parts: Host;
  readonly clock: Clock;
  isDead = false;
  /** Called once, when the process ends. */
  readonly onEnd: ((crashed: boolean) => void)[] = [];
  /** While it is frozen: what has come due. */
  #overdue: (() => void)[] | undefined;
  #frozenMs = 0;

  constructor(world: World, name: string) {
    this.world = world;
    this.name = name;
    const skewMs = world.random.pick([0, 0, -700, 700]);
    this.clock = { now: () => world.time.now() + skewMs, after: (ms, action) => this.#after(ms, action) };
    this.parts = {
      clock: this.clock,
      log: this.#logger(),
      newId: () => world.newId(),
      random: () => world.random.next(),
      memoryMb: () => 0,
    };
  }

  get isRunning(): boolean {
    return !this.isDead && !this.#overdue;
  }

  crash(cause: 'poison' | 'fault'): void {
    if (this.isDead) return;
    this.world.history.uncleanEnds.push(cause);
    this.world.trace(this.name, 'crashes', cause);
    this.end(true);
  }

  end(crashed: boolean): void {
    if (this.isDead) return;
    this.isDead = true;
    for (const action of this.onEnd) action(crashed);
  }

  /** Often past its session and its leases, but never past a handler's timeout, which would rightly cost an attempt. */
  freeze(): void {
    const { world } = this;
    const ms = world.random.chance(0.5) ? world.random.spread(20, 3_000) : world.random.between(4_000, 12_000);
    if (!this.isRunning || this.#frozenMs + ms > HANDLER_TIMEOUT_MS / 2) return;
    this.#frozenMs += ms;
    const overdue: (() => void)[] = [];
    this.#overdue = overdue;
    world.history.uncleanEnds.push('fault');
    world.unsettle(ms);
    world.trace(this.name, 'freezes', ms);
    world.time.after(ms, () => {
      world.trace(this.name, 'wakes');
      this.#overdue = undefined;
      for (const action of overdue) world.time.after(0, action);
    });
  }

  #after(ms: number, action: () => void): () => void {
    let isCancelled = false;
    const fire = (): void => {
      if (this.isDead || isCancelled) return;
      if (this.#overdue) this.#overdue.push(fire);
      else action();
    };
    const cancel = this.world.time.after(ms, fire);
    return () => {
      isCancelled = true;
      cancel();
    };
  }

  #logger(): Logger {
    const { world } = this;
    const write = (fields: object, message: string): void => {
      if (this.isDead) return;
      world.trace(this.name, `logs "${message}"`, fields);
      if (message.includes('unexpected error')) world.history.troubles.push(`${message} ${JSON.stringify(fields)}`);
    };
    const log: Logger = {
      debug: write,
      info: write,
      warn: write,
      error: write,
      child: () => log,
      isLevelEnabled: () => false,
    };
    return log;
  }
}
