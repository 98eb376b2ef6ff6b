/** One run of a handler, as the handler itself saw it. */
export interface HandlerRun {
  readonly handler: string;
  readonly entry: string;
  readonly attempt: number;
  readonly startedMs: number;
  /** When it failed on purpose. */
  failedMs?: number;
}

/** What a handler publishes for each entry. */
export interface Posting {
  readonly handler: string;
  readonly account: string;
  readonly entry: string;
  readonly attempt: number;
  readonly startedMs: number;
  /** How many entries the account's row has with this one, for a handler that keeps rows. */
  readonly count: number | null;
}

export interface Letter {
  readonly handler: string;
  readonly entry: string;
  readonly attempts: number;
  readonly code: string | null;
  readonly message: string;
  readonly holdsKey: boolean;
  readonly fate: 'kept' | 'replayed' | 'discarded';
  /** When the operator acted. */
  readonly atMs: number;
}

/** What happened in one schedule, as plain data. It is all that the checker sees beside the plan. */
export class History {
  /** Entries whose publisher was told that they had committed. */
  readonly confirmed: string[] = [];
  readonly runs: HandlerRun[] = [];
  readonly letters: Letter[] = [];
  /** Crashes and freezes, each with its cause. */
  readonly uncleanEnds: ('poison' | 'fault')[] = [];
  /** The topic of entries, copies included. */
  readonly sent: { readonly account: string; readonly entry: string }[] = [];
  /** The result topic, copies included. */
  readonly postings: (Posting & { readonly messageId: string })[] = [];
  /** The entries that each row of the database lists, by `<owner>/<account>`. */
  readonly rows: Record<string, readonly string[]> = {};
  /** What was still to do when time ran out, and errors that nothing should have raised. */
  readonly troubles: string[] = [];
  /** The kinds of fault and of work that occurred. */
  readonly met = new Set<string>();
  readonly trace: string[] = [];
}
