import type { Socket } from 'node:net';
import pg from 'pg';
import type { DatabaseSettings } from './settings.js';

const KEEP_ALIVE_MS = 10_000;

/** One connection to the server, from before it opens until its socket is closed. */
export class Session {
  readonly client: pg.Client;
  /** Resolves when the socket has closed. */
  readonly ended: Promise<void>;
  /** The server's process, if no pooler is in between. */
  backendPid: number | undefined;
  /** Why this session must not be used again. */
  failure: unknown;

  constructor(settings: DatabaseSettings, applicationName: string) {
    this.client = new pg.Client({
      connectionString: settings.url,
      ssl: settings.ssl,
      // The only start-up parameter that is sent, since PgBouncer rejects most others.
      application_name: applicationName,
      pipeline: true,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    });
    // Never removed: an `error` event that nobody hears ends the process.
    this.client.on('error', (error) => this.destroy(error));
    this.ended = new Promise((resolve) => this.client.once('end', resolve));
  }

  get lost(): boolean {
    return this.failure !== undefined;
  }

  /** Stays the same for as long as one query goes unanswered; undefined when none is waiting. */
  get waitingMark(): number | undefined {
    const { readyForQuery } = this.client as { readyForQuery?: boolean };
    return readyForQuery ? undefined : (this.client.connection.stream as Socket).bytesRead;
  }

  /** Rejects with pg's own error. */
  async open(timeoutMs: number): Promise<void> {
    await this.within(timeoutMs, async () => {
      await this.client.connect();
      const { rows } = await this.client.query<{ pid: number }>('select pg_backend_pid() as pid');
      // A pooler makes up the process id that it gives its clients.
      const { processID } = this.client as { processID?: number };
      if (Number(rows[0]?.pid) === processID) this.backendPid = processID;
    }).catch((error: unknown) => {
      this.destroy(error);
      throw this.failure;
    });
  }

  /** Cuts the connection if `work` takes longer than `ms`, which fails the queries that it waits for. */
  async within<T>(ms: number, work: () => Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.destroy(new Error(`no answer within ${ms} ms`)), ms);
    try {
      return await work();
    } finally {
      clearTimeout(timer);
    }
  }

  /** Says goodbye, so that the server logs no lost connection, but does not wait long for it. */
  close(graceMs: number): Promise<void> {
    this.failure ??= new Error('the connection was closed');
    void this.client.end();
    return this.within(graceMs, () => this.ended);
  }

  destroy(reason: unknown): void {
    this.failure ??= reason;
    this.client.connection.stream.destroy();
  }
}
