import type { Violation } from '../../model/errors.js';
import { MAX_DEPTH } from '../limits.js';
import { Misfit, pathText, type Step } from './misfit.js';

const MAX_VIOLATIONS = 20;

/** Turns what a sender passes into a wire value, which is worthless if it reported a violation. */
export type Check = (value: unknown, inspection: Inspection) => unknown;

/** The state of one payload's check. */
export class Inspection {
  readonly #path: Step[] = [];
  violations: Violation[] = [];
  /** Fields, items and entries so far, counted as a reader will count them. */
  values = 0;
  /** How often an object in a union was tried as a map in vain. */
  wrongGuesses = 0;
  halted = false;

  report(problem: Misfit | string): undefined {
    if (this.halted || this.violations.length >= MAX_VIOLATIONS) return;
    this.violations.push({
      path: pathText(this.#path),
      message: problem instanceof Misfit ? problem.message : problem,
    });
  }

  /** For when going on might never end. */
  halt(problem: string): void {
    this.report(problem);
    this.halted = true;
  }

  /** Whether to look at the `count` values inside the present one. */
  enter(count: number): boolean {
    this.values += count;
    if (this.#path.length >= MAX_DEPTH) this.halt(`is nested more than ${MAX_DEPTH} levels deep, or contains itself`);
    return !this.halted;
  }

  at(step: Step, check: Check, value: unknown): unknown {
    this.#path.push(step);
    const result = check(value, this);
    this.#path.pop();
    return result;
  }
}
