import { constants } from 'node:os';

// npm passes on the Ctrl-C that the terminal has sent to the whole group already.
const ECHO_MS = 1_000;

/** Aborts at the first SIGTERM, SIGINT or SIGHUP. A second one ends the process at once. */
function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;
  for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) {
    process.on(name, () => {
      firstAt ??= performance.now();
      if (performance.now() - firstAt > ECHO_MS) process.exit(128 + constants.signals[name]);
      controller.abort();
    });
  }
  // A parent that forked this process cannot send a signal when it is killed, but its channel closes.
  if (process.send && !process.connected) controller.abort();
  process.once('disconnect', () => controller.abort());
  return controller.signal;
}

/** Runs `work`, which ends when its signal aborts. A start-up that was cut short by that is no failure. */
export async function untilStopped(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const signal = stopSignal();
  try {
    await work(signal);
  } catch (error) {
    // The terminal's Ctrl-C also ends the process that translates TypeScript.
    const wasLoading = (error as { code?: unknown } | undefined)?.code === 'APP_NOT_LOADED';
    if (!signal.aborted || !(error === signal.reason || wasLoading)) throw error;
  }
}
