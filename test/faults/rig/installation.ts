import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/root.js';

export interface Patch {
  readonly file: string;
  /** Must occur exactly once. */
  readonly find: string;
  readonly put: string;
}

export const APP = 'examples/ledger/app.ts';
export const PUBLISHER = 'test/faults/rig/publisher.ts';

const SETTLEMENT = 'test/faults/rig/settlement.ts';
const ANALYTICS = 'test/faults/rig/analytics.ts';
const PARTS = [
  'package.json',
  'bin',
  'dist',
  'examples/ledger',
  PUBLISHER,
  SETTLEMENT,
  ANALYTICS,
  'test/faults/rig/random.ts',
];

/** Has the handler note each call at once, outside any transaction, so that the note outlives a rollback or a kill. */
const WITNESS: Patch = {
  file: APP,
  find: '  if (attempt <= failures)',
  put: `const call = JSON.stringify({ memo, attempt, at: Date.now() });
  process.getBuiltinModule('node:fs').appendFileSync(process.env.CALLS_FILE, call + '\\n');
  if (attempt <= failures)`,
};

export const WITH_SAGAS: readonly Patch[] = [
  { file: APP, find: 'export default', put: `import { settlement } from '../../${SETTLEMENT}';\nexport default` },
  { file: APP, find: 'handlers: [handler]', put: 'handlers: [handler, settlement]' },
  { file: APP, find: 'channels: {', put: "channels: { work: kafka(name + '.work', { partitions: 6 })," },
];

export const WITH_STREAMS: readonly Patch[] = [
  { file: APP, find: 'export default', put: `import { analytics } from '../../${ANALYTICS}';\nexport default` },
  { file: APP, find: 'handlers: [handler]', put: 'handlers: [handler, analytics]' },
];

/** Copies the built package and the ledger into `dir`, where a run may change them and no rebuild does. */
export function install(dir: string, patches: readonly Patch[] = []): void {
  for (const part of PARTS) cpSync(join(ROOT, part), join(dir, part), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  for (const { file, find, put } of [WITNESS, ...patches]) {
    const pieces = readFileSync(join(dir, file), 'utf8').split(find);
    if (pieces.length !== 2)
      throw new Error(
        `A fault test patches "${find}", which ${file} has ${pieces.length - 1} times. Update the patch.`,
      );
    writeFileSync(join(dir, file), pieces.join(put));
  }
}
