import type { Socket } from 'node:net';
import { type Listener, LOOPBACK, openProxy } from './proxy.js';

// CommandComplete messages, which the simple and the extended protocol both send only once the command is done.
const COMMITTED = Buffer.from('C\0\0\0\x0bCOMMIT\0');
const INSERTED = Buffer.from('INSERT 0 ');
const IDLE_OR_FAILED = [Buffer.from('Z\0\0\0\x05I'), Buffer.from('Z\0\0\0\x05E')];

export interface Commit {
  readonly byPublisher: boolean;
  readonly hasInserted: boolean;
}

/** Bytes on their way to the server. */
export interface Delayed {
  /** Lets them arrive, and tells whether the server committed them. */
  deliver(): Promise<boolean>;
}

/** A loopback proxy in front of Postgres, which can lose the answer to a COMMIT or delay a whole commit. */
export class PostgresProxy {
  url = '';
  /** Asked once the server has committed. With `true`, the connection is cut in place of the answer. */
  cutsAfter: ((commit: Commit) => boolean) | undefined;
  /** The first write of a worker that contains this text is kept back, and becomes `delayed`. */
  delays: string | undefined;
  delayed: Delayed | undefined;
  #proxy: Listener | undefined;

  static async open(databaseUrl: string): Promise<PostgresProxy> {
    const self = new PostgresProxy();
    const url = new URL(databaseUrl);
    const target = { host: url.hostname, port: Number(url.port) };
    self.#proxy = await openProxy(target, (client, server) => self.#join(client, server));
    self.url = Object.assign(url, { host: `${LOOPBACK}:${self.#proxy.port}` }).href;
    return self;
  }

  close(): void {
    this.#proxy?.close();
  }

  #join(client: Socket, server: Socket): void {
    let byPublisher: boolean | undefined;
    let hasInserted = false;
    client.on('data', (bytes: Buffer) => {
      // Millrace names its own connections in their first message.
      byPublisher ??= !bytes.includes('application_name\0millrace');
      if (!byPublisher && this.delays && bytes.includes(this.delays)) this.#delay(bytes, client, server);
      else server.write(bytes);
    });
    server.on('data', (bytes: Buffer) => {
      if (client.destroyed) return;
      hasInserted ||= bytes.includes(INSERTED);
      if (bytes.includes(COMMITTED) && this.cutsAfter?.({ byPublisher: byPublisher === true, hasInserted }))
        client.resetAndDestroy();
      else client.write(bytes);
      if (endsTransaction(bytes)) hasInserted = false;
    });
  }

  #delay(bytes: Buffer, client: Socket, server: Socket): void {
    this.delays = undefined;
    client.pause();
    this.delayed = {
      deliver: () =>
        new Promise((resolve, reject) => {
          let answer = Buffer.alloc(0);
          server.on('data', (more: Buffer) => {
            answer = Buffer.concat([answer, more]);
            if (endsTransaction(answer)) resolve(answer.includes(COMMITTED));
          });
          server.write(bytes, (error) => error && reject(error));
          client.resume();
        }),
    };
  }
}

function endsTransaction(bytes: Buffer): boolean {
  return IDLE_OR_FAILED.some((status) => bytes.includes(status));
}
