import { MemoryStore } from '../../src/memory/store-connection.js';
import { Changes } from '../../src/runtime/ports/changes.js';
import type { StoredDeadLetter } from '../../src/runtime/ports/dead-letters.js';
import type { Letter } from './history.js';
import type { World } from './world.js';

/** Works on the database directly, beside the service. Its own calls meet no faults, so their outcome is known. */
export class Operator {
  readonly #world: World;
  readonly #store: MemoryStore;
  readonly #kept = new Set<number>();

  constructor(world: World) {
    this.#world = world;
    this.#store = new MemoryStore(world.database, world.time, Infinity);
  }

  /** Keeps, discards or replays each new dead letter. Returns whether there was any. */
  async review(): Promise<boolean> {
    const { random, history, mended, time, plan } = this.#world;
    const { deadLetters } = this.#store;
    const fresh = (await deadLetters.list({}, 0, Infinity)).filter(({ id }) => !this.#kept.has(id));
    for (const { id, handler, attempts, error, holdsKey } of fresh) {
      if (random.chance(0.3)) continue;
      const { record } = (await deadLetters.get(id)) as StoredDeadLetter;
      const { entry } = JSON.parse(String(record.value));
      const fate = random.pick<Letter['fate']>(['replayed', 'replayed', 'discarded', holdsKey ? 'discarded' : 'kept']);
      const { code, message } = error;
      const atMs = time.elapsedMs;
      history.letters.push({ handler: String(handler), entry, attempts, code, message, holdsKey, fate, atMs });
      history.met.add(`${fate} a letter${holdsKey ? ' that holds its key' : ''}`);
      if (code) history.met.add(code);
      this.#world.trace('operator', `has ${fate} ${handler}/${entry}`);
      if (fate === 'replayed' && (code === 'HANDLER_CRASHED' || random.chance(0.7))) mended.add(`${handler}/${entry}`);
      if (fate === 'kept') this.#kept.add(id);
      else await deadLetters[fate === 'replayed' ? 'replay' : 'discard']([id]);
      if (!plan.losesHints) this.#store.signal('backlog');
    }
    return fresh.length > 0;
  }

  /** Holds the lock on a handler's row for a while, and raises its version without changing what it lists. */
  async rival(): Promise<void> {
    const { random, plan, time } = this.#world;
    const ref = { type: random.pick(plan.handlers).id, id: random.pick(plan.submissions).account };
    const ms = random.spread(5, 3_000);
    const transaction = await this.#store.begin(Infinity);
    const { version, json } = await transaction.loadState(ref, true);
    if (json === undefined) return transaction.rollback();
    await time.sleep(ms);
    const changes = new Changes();
    changes.states.push({ ...ref, expectedVersion: version, version: version + 1, json });
    await transaction.commit(changes);
  }
}
