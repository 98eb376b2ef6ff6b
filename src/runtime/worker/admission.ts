import type { StateRef } from '../ports/changes.js';
import type { Store } from '../ports/store.js';
import type { Job } from './job.js';
import type { Run } from './run.js';

const ABSENT = { version: 0, json: undefined };

/**
 * Learns, in one round trip, which jobs are copies, which keys are held, and the states that the jobs name. It needs no
 * lock: only a partition's owner changes what is held, and a commit checks the fence, the marks and the versions.
 */
export async function admit(store: Store, handler: string, runs: readonly Run[]): Promise<void> {
  const marks: string[] = [];
  const marked: Job[] = [];
  const keyed: Run[] = [];
  const states: StateRef[] = [];
  const stateful: Run[] = [];
  for (const run of runs) {
    let previous: StateRef | undefined;
    for (const job of run.jobs) {
      // A row was marked when it was stored, so retries and replays pass the inbox.
      if (job.entry) marked[marks.push(job.identity.mark) - 1] = job;
      if (job.deduplicationMark) marked[marks.push(job.deduplicationMark) - 1] = job;
      if (job.state && !job.locksState && job.state.id !== previous?.id) stateful[states.push(job.state) - 1] = run;
      previous = job.state;
    }
    if (run.key !== null && !run.jobs.at(-1)?.row?.queued) keyed.push(run);
  }
  if (marks.length + keyed.length + states.length === 0) return;

  const keys = keyed.map(({ partition, key }) => ({ partitionId: partition.claim.id, key: key as string }));
  const admission = await store.admit({ handler, marks, keys, states });
  for (const at of admission.seen) {
    const job = marked[at] as Job;
    if (marks[at] === job.deduplicationMark) job.obsolete = true;
    else job.isCopy = true;
  }
  for (const [at, token] of admission.heldUntil) (keyed[at] as Run).heldUntil = token;
  for (const [at, ref] of states.entries()) stateful[at]?.states.loaded(ref, admission.states.get(at) ?? ABSENT);
}
