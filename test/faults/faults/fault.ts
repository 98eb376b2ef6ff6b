import type { Ledger } from '../rig/ledger.js';
import type { Random } from '../rig/random.js';

/** Does harm, waits for evidence that the harm was done, counts it, and puts back what it took away. */
export type Fault = (ledger: Ledger, random: Random) => Promise<void>;

export function required<T>(control: T | undefined, what: string): T {
  if (control === undefined) throw new Error(`This fault needs ${what}.`);
  return control;
}
