import { createHash, randomUUID } from 'node:crypto';
import pg from 'pg';
import { backoffMs, sleep, within } from '../runtime/loop.js';
import type { Clock } from '../runtime/ports/host.js';
import type { Connection, Database } from './pool.js';

const GAP_MS = 5;
const CLOSE_GRACE_MS = 1_000;
const MAX_IDENTIFIER_BYTES = 63;

/**
 * Hints between processes that there is something to look at. Any of them may be lost, so listeners poll as well.
 * They are sent apart from other work, because a transaction that notifies commits under a lock for the whole server.
 */
export class Signals {
  readonly #database: Database;
  readonly #channel: string;
  readonly #clock: Clock;
  readonly #sender = `${randomUUID()} `;
  readonly #listeners: ((name: string) => void)[] = [];
  readonly #sending = new Map<string, Promise<void>>();
  readonly #due = new Set<string>();
  readonly #closed = new AbortController();
  #listening: Connection | undefined;

  constructor(database: Database, channel: string, clock: Clock) {
    this.#database = database;
    // LISTEN would cut a long name short, and pg_notify would refuse it.
    this.#channel =
      Buffer.byteLength(channel) > MAX_IDENTIFIER_BYTES
        ? createHash('sha256').update(channel).digest('base64url')
        : channel;
    this.#clock = clock;
  }

  /** The first goes at once; those of the same name that follow within a few milliseconds go as one. */
  send(name: string): void {
    if (this.#closed.signal.aborted) return;
    this.#due.add(name);
    if (!this.#sending.has(name)) this.#sending.set(name, this.#sendWhileDue(name));
  }

  /** Hears the signals of every other instance. Behind a pooler it hears nothing. */
  listen(listener: (name: string) => void): void {
    if (this.#listeners.push(listener) === 1) void this.#keepListening();
  }

  /** Sends what is still due, if that takes no more than a second. */
  async close(): Promise<void> {
    this.#closed.abort();
    this.#listening?.release();
    await within(this.#clock, CLOSE_GRACE_MS, Promise.all(this.#sending.values()));
  }

  async #sendWhileDue(name: string): Promise<void> {
    while (this.#due.delete(name)) {
      await this.#database.query('select pg_notify($1, $2)', [this.#channel, this.#sender + name]).catch(() => {});
      if (!this.#closed.signal.aborted) await sleep(this.#clock, GAP_MS);
    }
    this.#sending.delete(name);
  }

  async #keepListening(): Promise<void> {
    const { signal } = this.#closed;
    for (let failures = 1; !signal.aborted; failures++) {
      try {
        this.#listening = await this.#database.connectApart();
        // A pooler would lend the listening session to others, and its notifications with it.
        if (!this.#listening.direct || signal.aborted) return;
        const { client } = this.#listening;
        const ended = new Promise((resolve) => client.once('end', resolve));
        client.on('notification', ({ payload }) => this.#hear(payload ?? ''));
        await this.#listening.query(`listen ${pg.escapeIdentifier(this.#channel)}`);
        failures = 1;
        await ended;
      } catch (error) {
        // Others report an outage; here it only delays the hints.
        if ((error as { code?: string }).code === 'DATABASE_CLOSED') return;
      } finally {
        this.#listening?.release();
      }
      await sleep(this.#clock, backoffMs(failures), signal);
    }
  }

  #hear(payload: string): void {
    if (payload.startsWith(this.#sender) || this.#closed.signal.aborted) return;
    for (const listener of this.#listeners) listener(payload.slice(this.#sender.length));
  }
}
