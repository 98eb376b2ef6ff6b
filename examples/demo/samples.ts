export interface Sample {
  readonly account: string;
  readonly amount: bigint;
  readonly memo: string;
  /** The ledger fails this many attempts at it, and gives up after four. */
  readonly failures?: number;
}

/** Each round is sent once the one before it has settled. */
export const ROUNDS: readonly { readonly title: string; readonly samples: readonly Sample[] }[] = [
  {
    title: "A retry: bob's first entry fails twice. His next must wait for it; other accounts need not.",
    samples: [
      { account: 'alice', amount: 100n, memo: 'salary' },
      { account: 'bob', amount: 80n, memo: 'refund', failures: 2 },
      { account: 'bob', amount: -30n, memo: 'groceries' },
      { account: 'carol', amount: 50n, memo: 'gift' },
      { account: 'alice', amount: -40n, memo: 'rent' },
    ],
  },
  {
    title: "A dead letter: carol's next entry always fails. After three retries her account goes on without it.",
    samples: [
      { account: 'carol', amount: 999n, memo: 'bad cheque', failures: 99 },
      { account: 'carol', amount: -5n, memo: 'coffee' },
      { account: 'bob', amount: 20n, memo: 'interest' },
    ],
  },
];
