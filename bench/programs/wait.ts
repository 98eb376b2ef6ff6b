import { setTimeout as delay } from 'node:timers/promises';

const WAIT_MS = 20;
const count = Number(process.env.COUNT);
const nextSeq = new Map<string, number>();
let startedAt: number | undefined;
let done = 0;

/** Stands for a call to an API. It ends the process at an entry that is out of order, and reports after COUNT. */
export async function callApi({ account, seq }: { account: string; seq: number }): Promise<void> {
  startedAt ??= performance.now();
  if (seq !== (nextSeq.get(account) ?? 0)) process.exit(1);
  await delay(WAIT_MS);
  nextSeq.set(account, seq + 1);
  if (++done === count) process.send?.({ perSecond: (1_000 * count) / (performance.now() - startedAt) });
}
