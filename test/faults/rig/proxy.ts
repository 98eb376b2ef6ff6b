import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export const LOOPBACK = '127.0.0.1';

export interface Listener {
  readonly port: number;
  close(): void;
}

/** Opens a connection to the target for each one accepted. `join` passes the bytes; when one side ends, so does the other. */
export async function openProxy(
  target: { readonly host: string; readonly port: number },
  join: (client: Socket, server: Socket) => void,
): Promise<Listener> {
  const sockets = new Set<Socket>();
  const tie = (socket: Socket, other: Socket): void => {
    sockets.add(socket);
    socket.setNoDelay();
    socket.on('error', () => other.destroy());
    socket.on('close', () => {
      sockets.delete(socket);
      other.end();
    });
  };
  const listener = createServer((client) => {
    const server = connect(target);
    tie(client, server);
    tie(server, client);
    join(client, server);
  });
  await once(listener.listen(0, LOOPBACK), 'listening');
  return {
    port: (listener.address() as AddressInfo).port,
    close() {
      listener.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
