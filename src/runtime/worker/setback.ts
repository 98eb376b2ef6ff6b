import { ConflictError, UnavailableError } from '../../model/errors.js';
import { backoffMs } from '../loop.js';
import { FencedError, StaleError } from '../ports/changes.js';
import type { CommitFailure } from './committer.js';
import type { Run } from './run.js';

/**
 * Prepares a run whose commit failed for its next try. Returns whether its key's rows must be read again, because the
 * store may no longer have them as they are in memory.
 */
export function setBack(run: Run, { error, single }: CommitFailure): boolean {
  if (error instanceof FencedError) {
    if (run.partition.isAmong(error.lost)) run.partition.lose();
    return false;
  }
  if (error instanceof UnavailableError || error instanceof StaleError) {
    // If the commit did go through, the inbox says so at the next admission.
    run.pauseMs = error instanceof StaleError ? 0 : backoffMs(1);
    return true;
  }
  for (const job of run.settled) {
    if (error instanceof ConflictError) {
      job.locksState = true;
      job.setbacks++;
    } else if (single) {
      job.failure = { error, inErrorChannel: job.outcome?.kind === 'forwarded' };
      run.pauseMs = job.setbacks++ > 0 ? backoffMs(job.setbacks) : 0;
    } else {
      // Something, such as a deferred constraint, objected at the commit. Alone, each message answers for itself.
      job.alone = true;
    }
  }
  return false;
}
