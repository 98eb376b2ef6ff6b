import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 120_000;
const POLL_MS = 250;

/** Waits for a truthy result. An error counts as "not yet", since the probe's server may be another fault's victim. */
export async function until<T>(
  what: string,
  probe: () => T | Promise<T>,
  signal: AbortSignal,
): Promise<Exclude<T, false | undefined>> {
  const giveUpAt = Date.now() + PATIENCE_MS;
  for (let cause: unknown; ; await sleep(POLL_MS)) {
    signal.throwIfAborted();
    if (Date.now() > giveUpAt) throw new Error(`Waited ${PATIENCE_MS / 1_000} s in vain until ${what}.`, { cause });
    try {
      const result = await probe();
      if (result) return result as Exclude<T, false | undefined>;
      cause = undefined;
    } catch (error) {
      cause = error;
    }
  }
}
