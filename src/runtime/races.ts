import { ConflictError } from '../model/errors.js';

/** Whether other work was in the way. A ConflictError with a handler's own code is its answer, and is not among these. */
export function isLostRace(error: unknown): error is ConflictError {
  return error instanceof ConflictError && (error.code === 'VERSION_CONFLICT' || error.code === 'LOCK_CONFLICT');
}
