import { describe } from 'vitest';
import type { Drivers } from '../support/rig.js';
import { deliveryTests } from './delivery.js';
import { failureTests } from './failures.js';
import { limitTests } from './limits.js';

/** What workers promise on every kind of channel, seen through the public exports. */
export function engineSuite(drivers: Drivers): void {
  describe(`workers on ${drivers}`, () => {
    describe('delivery', () => deliveryTests(drivers));
    describe('failures', () => failureTests(drivers));
    describe('limits', () => limitTests(drivers));
  });
}
