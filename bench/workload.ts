import type { Entry } from './schemas.js';

export interface Workload {
  readonly count: number;
  entry(at: number): Entry;
}

export const ACCOUNTS = 10_000;
/** Brings an entry to about 170 bytes. */
export const MEMO = 'Payment for an invoice, with the reference that the customer gave. '.repeat(3).slice(0, 145);

/** The same for every run, and with no pattern that lines up with the accounts. */
function chance(at: number): number {
  let mixed = Math.imul(at ^ (at >>> 16), 0x45d9f3b);
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x45d9f3b);
  return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
}

export function entries(count: number, { accounts = ACCOUNTS, failing = 0, prefix = 'account' } = {}): Workload {
  return {
    count,
    entry: (at) => ({
      account: `${prefix}-${at % accounts}`,
      seq: Math.floor(at / accounts),
      amount: 1 + (at % 997),
      failures: chance(at + 1) < failing ? 1 : 0,
      memo: MEMO,
    }),
  };
}
