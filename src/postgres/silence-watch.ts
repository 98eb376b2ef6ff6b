import pg from 'pg';
import type { Session } from './session.js';

/**
 * Cuts connections whose answer will never come. A time limit would also cut long statements and waits for locks, so it
 * asks the server, over a new connection, whether it is still at work on them.
 */
export class SilenceWatch {
  readonly #newSession: () => Session;
  readonly #timeoutMs: number;
  #marks = new Map<Session, number | undefined>();
  /** Condemned at one inspection and cut at the next, so that an answer on its way has time to arrive. */
  #abandoned = new Map<Session, number | undefined>();
  #asking = false;

  constructor(newSession: () => Session, timeoutMs: number) {
    this.#newSession = newSession;
    this.#timeoutMs = timeoutMs;
  }

  /** To be called at intervals. Never rejects. */
  async inspect(borrowed: Iterable<Session>): Promise<void> {
    if (this.#asking) return;
    for (const [session, mark] of this.#abandoned) {
      if (session.waitingMark === mark) session.destroy(new Error('the server has stopped answering'));
    }
    this.#abandoned.clear();
    const before = this.#marks;
    this.#marks = new Map(Array.from(borrowed, (session) => [session, session.waitingMark]));
    const silent = [...this.#marks].filter(
      ([session, mark]) => !session.lost && mark !== undefined && mark === before.get(session),
    );
    if (silent.length === 0) return;
    this.#asking = true;
    const isAtWork = await this.#ask();
    this.#abandoned = new Map(silent.filter(([session]) => !isAtWork(session)));
    this.#asking = false;
  }

  async #ask(): Promise<(session: Session) => boolean> {
    const probe = this.#newSession();
    try {
      await probe.open(this.#timeoutMs);
      const { rows } = await probe.within(this.#timeoutMs, () =>
        probe.client.query<{ pid: number }>(`select pid from pg_stat_activity where state not like 'idle%'`),
      );
      const busy = new Set(rows.map(({ pid }) => Number(pid)));
      // Behind a pooler there is no telling which process serves a connection.
      return ({ backendPid }) => backendPid === undefined || busy.has(backendPid);
    } catch (error) {
      // A refusal, such as for too many connections, is a sign of life.
      return () => error instanceof pg.DatabaseError;
    } finally {
      void probe.close(this.#timeoutMs);
    }
  }
}
