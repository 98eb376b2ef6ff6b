import { Worker } from 'node:worker_threads';
import { toMs } from '../model/duration.js';
import type { Environment } from '../model/environment.js';

// It counts its own rounds rather than the time, so a process that was frozen as a whole does not seem to have hung.
const GUARD = `
const { workerData: { beats, rounds, roundMs, line } } = require('node:worker_threads');
let [last, missed] = [0, 0];
setInterval(() => {
  const now = Atomics.load(beats, 0);
  [last, missed] = [now, now === last ? missed + 1 : 0];
  if (missed < rounds) return;
  try { require('node:fs').writeSync(2, line); } finally { process.kill(process.pid, 'SIGKILL'); }
}, roundMs);`;

/** Ends the process from another thread when its own is stuck, as in a handler's endless loop. No timer there could. */
export function guardAgainstStalls(env: Environment): void {
  const limitMs = toMs(env.STALL_LIMIT || '60s', 'STALL_LIMIT');
  // A breakpoint looks the same as a hang.
  if (limitMs === 0 || [...process.execArgv, env.NODE_OPTIONS].some((flag) => flag?.includes('--inspect'))) return;
  const roundMs = Math.min(2_000, limitMs / 4);
  const beats = new Int32Array(new SharedArrayBuffer(4));
  const line = `millrace: The process did not respond for ${limitMs} ms and ends itself. Look for an endless loop in a handler, or raise STALL_LIMIT.\n`;
  const workerData = { beats, rounds: limitMs / roundMs, roundMs, line };
  new Worker(GUARD, { eval: true, execArgv: [], workerData }).unref();
  setInterval(() => Atomics.add(beats, 0, 1), roundMs).unref();
}
