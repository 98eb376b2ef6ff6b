import { setTimeout as delay } from 'node:timers/promises';
import type { Entry } from '../schemas.js';
import { entries, MEMO } from '../workload.js';

const CALLERS = 64;

/** Publishes COUNT entries: at PER_SECOND, each with its due time as its memo, or else as fast as it can. */
export async function drive(publish: (entry: Entry) => Promise<unknown>): Promise<void> {
  const { count, entry } = entries(Number(process.env.COUNT));
  const perSecond = Number(process.env.PER_SECOND);
  const startedAt = Date.now();
  let next = 0;
  const caller = async (): Promise<void> => {
    while (next < count) await publish(entry(next++));
  };
  const calls = perSecond ? [] : Array.from({ length: CALLERS }, caller);
  // A slow publish does not delay the next, so a stall shows in every entry that it affects.
  for (let at = 0; perSecond && at < count; at++) {
    const dueAt = startedAt + (1_000 * at) / perSecond;
    if (dueAt > Date.now()) await delay(dueAt - Date.now());
    calls.push(publish({ ...entry(at), memo: `${dueAt.toFixed(1)} ${MEMO}`.slice(0, MEMO.length) }).then(() => {}));
  }
  await Promise.all(calls);
  process.send?.({ startedAt });
}
