import { MillraceError } from '../model/errors.js';

/** A local service could not be started or stopped. */
export class StackError extends MillraceError {}

/** A local service cannot be had on this machine: a tool is missing or a download failed. Callers may do without. */
export class MissingToolError extends StackError {}
