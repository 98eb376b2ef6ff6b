import { constants } from 'node:os';

// npm passes on the Ctrl-C that the terminal has sent to the whole group already.
const ECHO_MS = 1_000;

/** Aborts at the first SIGTERM, SIGINT or SIGHUP. A second one ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;
  for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) {
    process.on(name, () => {
      firstAt ??= performance.now();
      if (performance.now() - firstAt > ECHO_MS) process.exit(128 + constants.signals[name]);
      controller.abort();
    });
  }
  return controller.signal;
}
