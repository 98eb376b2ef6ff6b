import { connect } from 'node:net';

/** Whether anything listens on this port of the loopback address. */
export function isListening(port: number | string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(Number(port), '127.0.0.1');
    socket.once('error', () => resolve(false));
    socket.once('connect', () => {
      socket.destroy();
      resolve(true);
    });
  });
}
