import { checkKeys, checkName } from './check-options.js';
import { toMs } from './duration.js';
import type { ErrorChannel, Failure } from './error-channel.js';
import { type ErrorFilter, errorTest } from './error-filter.js';
import { ConfigurationError } from './errors.js';
import {
  type FailureOptions,
  type FailurePolicy,
  resolveFailurePolicy,
  withoutErrorChannel,
} from './failure-policy.js';
import { Journey, placeOf } from './flow/journey.js';
import { stepNamed } from './flow/slip.js';
import { EXACT } from './formats.js';
import type { Handler, Part, Route } from './handler.js';
import { command, type MessageType } from './message.js';

export interface InstantRetry {
  /** How often a failed call is repeated, at once and in a new transaction. */
  readonly retries: number;
  /** Default: any error, except those of the caller's own making. */
  readonly only?: ErrorFilter;
}

export interface BusOptions extends FailureOptions {
  /** Replaces the app's. */
  readonly instantRetry?: InstantRetry | false;
  /** Where calls wait for a worker: those that failed, for their `retry`; with `queued`, all of them. */
  readonly channel?: string;
  /** Calls return once they are in the outbox, and a worker makes them. */
  readonly queued?: boolean;
}

export type ShouldRepeat = (error: unknown, failures: number) => boolean;

/** What becomes of a call that has failed for good. */
export type Capture =
  | { readonly by: 'error channel'; readonly channel: ErrorChannel }
  | { readonly by: 'discarding' }
  | { readonly by: 'retrying'; readonly delayMs: number; readonly isRetryable: FailurePolicy['isRetryable'] }
  | { readonly by: 'dead letter' };

export interface BusPolicy extends Part {
  readonly kind: 'bus';
  /** Undefined where the app's applies. */
  readonly shouldRepeat: ShouldRepeat | undefined;
  readonly isQueued: boolean;
  readonly capture: Capture | undefined;
  /** For when retries are of no use. */
  readonly lastCapture: Capture | undefined;
  /** Carries a call to the bus's worker. */
  readonly call: MessageType;
  /** Starts a flow, so that a run is a call like any other. */
  readonly run: MessageType;
}

/** The payload of a bus's `run`. */
export interface RunRequest {
  readonly steps: readonly string[];
  readonly payload: unknown;
}

const CALL = 'millrace.bus.';

export function isBusCall(type: string | null): boolean {
  return type?.startsWith(CALL) ?? false;
}

const runFlow: Route['run'] = (request, _context, access) => {
  const { steps, payload } = request as RunRequest;
  return new Journey(access).start(
    placeOf(
      steps.map((id) => stepNamed(access, id)),
      payload,
    ),
  );
};

export interface Bus extends Handler {
  /** @internal */
  readonly part: BusPolicy;
}

export function resolveInstantRetry(owner: string, options: InstantRetry | false | undefined): ShouldRepeat {
  if (!options) return () => false;
  checkKeys(`${owner}: instantRetry`, options, ['retries', 'only']);
  const { retries, only } = options;
  if (!Number.isInteger(retries) || retries < 0 || retries > 100)
    throw new ConfigurationError('INVALID_OPTION', `${owner}: instantRetry.retries is ${retries}. Use 0 to 100.`);
  const isListed = only ? errorTest(only, `${owner}: instantRetry.only`) : () => true;
  return (error, failures) => failures <= retries && isListed(error);
}

function lastCaptureOf(deadLetter: FailureOptions['deadLetter']): Capture | undefined {
  if (typeof deadLetter === 'object') return { by: 'error channel', channel: deadLetter };
  return deadLetter ? { by: deadLetter === 'discard' ? 'discarding' : 'dead letter' } : undefined;
}

/**
 * Declares a variant of the command and event buses with a policy of its own for failures. List it in `handlers`, and
 * use it through `service.via()`. When it takes a failure over, the caller sees no error and gets no result.
 */
export function bus(id: string, options: BusOptions): Bus {
  const owner = `Bus "${id}"`;
  checkName("A bus's id", id, 100);
  checkKeys(owner, options, ['instantRetry', 'errorChannel', 'retry', 'deadLetter', 'channel', 'queued']);
  const { channel, queued = false, instantRetry } = options;
  const { retry, deadLetter = channel === undefined ? undefined : 'store' } = withoutErrorChannel(owner, options);
  if (channel === undefined && (queued || retry || lastCaptureOf(deadLetter)?.by === 'dead letter')) {
    throw new ConfigurationError(
      'NEEDS_CHANNEL',
      `${owner} keeps calls for later, but a synchronous call has no channel to return to. Give the bus a "channel".`,
    );
  }
  const policy = resolveFailurePolicy(owner, [{ retry, deadLetter }]);
  const [delayMs, nextMs = delayMs] = channel === undefined ? [] : policy.delaysMs;
  const lastCapture = lastCaptureOf(deadLetter);
  const call = command<Failure>(CALL + id);
  const run = command(`millrace.run.${id}`, EXACT);
  // The caller has made the first attempt, so the worker's first is a retry already.
  const left = delayMs !== undefined && {
    ...retry,
    delay: nextMs,
    maxDelay: toMs((retry || undefined)?.maxDelay ?? Math.max(delayMs, 3_600_000), 'maxDelay'),
    retries: policy.retries - 1,
  };
  return {
    options: channel === undefined ? { id } : { id, channel, retry: queued ? retry : left, deadLetter },
    routes: channel === undefined ? [] : [{ message: call, run: (failure, { resend }) => resend(failure as Failure) }],
    needs: [{ options: {}, routes: [{ message: run, run: runFlow }] }],
    part: {
      kind: 'bus',
      id,
      shouldRepeat: instantRetry === undefined ? undefined : resolveInstantRetry(owner, instantRetry),
      isQueued: queued,
      capture: delayMs === undefined ? lastCapture : { by: 'retrying', delayMs, isRetryable: policy.isRetryable },
      lastCapture,
      call,
      run,
    },
  };
}
