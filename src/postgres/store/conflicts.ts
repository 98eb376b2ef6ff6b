import { ConflictError } from '../../model/errors.js';
import type { StateWrite, StoredState } from '../../runtime/ports/changes.js';
import { reasonOf } from '../errors.js';
import { isOutdated } from '../wire/batch.js';

// No lock in time, a deadlock, and a failure to serialise.
const LOST_A_RACE = ['55P03', '40P01', '40001'];
const CANCELLED = '57014';

export function sqlStateOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

/** The conflict that an SQL error stands for, if running the same work again may well succeed. */
export function conflictOf(error: unknown, slowIsConflict: boolean): ConflictError | undefined {
  const state = sqlStateOf(error) ?? '';
  if (!LOST_A_RACE.includes(state) && !(slowIsConflict && state === CANCELLED) && !isOutdated(error)) return undefined;
  return new ConflictError('LOCK_CONFLICT', `Another transaction was in the way: ${reasonOf(error)}. Try again.`, {
    cause: error,
  });
}

export function versionConflict(writes: readonly StateWrite[]): ConflictError {
  const [first] = writes;
  const what = writes.length === 1 ? `"${first?.type}" "${first?.id}"` : 'An aggregate';
  return new ConflictError('VERSION_CONFLICT', `${what} was changed by someone else since it was loaded. Try again.`);
}

export function toState(row: { version?: unknown; json?: string } | undefined): StoredState {
  return { version: Number(row?.version ?? 0), json: row?.json };
}
