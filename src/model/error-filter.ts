import { ConfigurationError } from './errors.js';

type ErrorClass = abstract new (...args: never[]) => Error;

/** Classes of errors, or a function that tells. */
export type ErrorFilter = readonly ErrorClass[] | ((error: unknown) => boolean);

/** `setting` names the option in the error. */
export function errorTest(filter: ErrorFilter, setting: string): (error: unknown) => boolean {
  if (Array.isArray(filter) && filter.every((type) => typeof type === 'function'))
    return (error) => filter.some((type) => error instanceof type);
  if (typeof filter !== 'function')
    throw new ConfigurationError(
      'INVALID_OPTION',
      `${setting} must be a list of error classes, or a function of the error.`,
    );
  if (!(filter.prototype instanceof Error || Object.is(filter, Error))) return filter;
  throw new ConfigurationError('INVALID_OPTION', `${setting} is a class. Put it in a list: [${filter.name}].`);
}
