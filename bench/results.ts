import { decode, POSTED, type Posted } from './schemas.js';
import type { Trial } from './trial.js';
import type { Workload } from './workload.js';

export interface Timing {
  readonly handledAt: number;
  readonly appendedAt: number;
}

/** Reads the results, and throws unless each entry of `workloads` was posted once, in order, with the right balance. */
export async function checkPosted(
  trial: Trial,
  workloads: readonly Workload[],
  visit: (posted: Posted, timing: Timing) => void,
): Promise<void> {
  const accounts = new Map<string, { balances: number[]; posted: number }>();
  for (const { count, entry } of workloads) {
    for (let at = 0; at < count; at++) {
      const { account, amount } = entry(at);
      const state = accounts.get(account) ?? { balances: [], posted: 0 };
      state.balances.push((state.balances.at(-1) ?? 0) + amount);
      accounts.set(account, state);
    }
  }
  let wrong: Posted | undefined;
  await trial.read('posted', ({ value, headers, time }) => {
    const posted = decode<Posted>(POSTED, value);
    const state = accounts.get(posted.account);
    if (!state || posted.seq !== state.posted++ || posted.balance !== state.balances[posted.seq]) wrong ??= posted;
    visit(posted, {
      handledAt: Date.parse(String(headers.find(([name]) => name === 'ce_time')?.[1])),
      appendedAt: time,
    });
  });
  if (wrong) throw new Error(`A result is repeated, out of order or wrong: ${JSON.stringify(wrong)}`);
  for (const [account, { balances, posted }] of accounts)
    if (posted !== balances.length) throw new Error(`${account} has ${posted} results for ${balances.length} entries.`);
}

/** From the first entry handled until Kafka has appended the last result. */
export class Span {
  #from = Infinity;
  #to = -Infinity;
  #count = 0;

  add({ handledAt, appendedAt }: Timing): void {
    this.#from = Math.min(this.#from, handledAt);
    this.#to = Math.max(this.#to, appendedAt);
    this.#count++;
  }

  get perSecond(): number {
    return this.#count / ((this.#to - this.#from) / 1_000);
  }
}

export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const at = share * (sorted.length - 1);
  const [low, high] = [sorted[Math.floor(at)] as number, sorted[Math.ceil(at)] as number];
  return low + (high - low) * (at % 1);
}
