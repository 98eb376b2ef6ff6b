import type { Access } from '../../model/access.js';
import type { BatchItem, Batching } from '../../model/batch.js';
import type { HandlerContext } from '../../model/context.js';
import type { Route } from '../../model/handler.js';
import { OWN_HEADERS } from '../../model/sending.js';
import { TENANT_HEADER } from '../../model/tenants.js';
import { Context } from '../dispatch/context.js';
import { CAUSE, type Cause } from '../dispatch/send-options.js';
import type { Unit } from '../dispatch/unit.js';
import type { Engine } from '../engine.js';
import { headerText } from '../messages/headers.js';
import { digest } from '../text.js';
import { unitFor } from './attempt.js';
import { Job } from './job.js';
import type { Run } from './run.js';

/** It has no key and no headers to pass on, but for the tenant and the longest chain, by which a loop of messages is noticed. */
function standInFor(jobs: readonly Job[]): Job {
  const { handler, partition, record, identity, type, row, setbacks, alone, tenant } = jobs[0] as Job;
  const [chain] = jobs
    .flatMap((job) => headerText(job.record, OWN_HEADERS.chain) ?? [])
    .sort((a, b) => Number.parseInt(b, 10) - Number.parseInt(a, 10));
  const passed = { [OWN_HEADERS.chain]: chain, [TENANT_HEADER]: tenant };
  const headers = Object.entries(passed).flatMap(([name, value]) => (value ? [[name, value] as const] : []));
  const mark = digest(jobs.map((job) => job.identity.mark).join());
  const standIn = new Job(handler, partition, { ...record, key: null, headers }, { id: identity.id, mark }, null);
  return Object.assign(standIn, { type, row, setbacks, alone, tenant, members: jobs });
}

/** `unit` only tells about the message. Its sending goes through the batch, so that all share one order and one state. */
function itemOf(payload: unknown, unit: Unit, batch: HandlerContext): BatchItem<unknown> {
  const own = new Context(unit);
  let nested = 0;
  const nextIdempotencyKey: Cause['nextIdempotencyKey'] = () => {
    const number = ++nested;
    return () => `${own.idempotencyKey}.${number}`;
  };
  const through =
    (method: 'publish' | 'send') =>
    (message: unknown, body: unknown, options?: object): unknown => {
      const cause: Cause = { key: unit.handling.envelope.key, headers: unit.inherited(), nextIdempotencyKey };
      return Reflect.apply(batch[method], undefined, [message, body, { ...options, [CAUSE]: cause }]);
    };
  return {
    payload,
    attempt: own.attempt,
    idempotencyKey: own.idempotencyKey,
    header: own.header,
    get message() {
      return own.message;
    },
    get headers() {
      return own.headers;
    },
    get log() {
      return own.log;
    },
    publish: through('publish') as HandlerContext['publish'],
    send: through('send') as HandlerContext['send'],
  };
}

/** One call of a batch handler's function, in the shape of a single message, so that an `Attempt` can run it. */
export class BatchCall {
  /** Stands for all of the items. */
  readonly job: Job;
  readonly #engine: Engine;
  readonly #run: Run;
  readonly #jobs: readonly Job[];

  constructor(engine: Engine, run: Run, jobs: readonly Job[]) {
    this.job = standInFor(jobs);
    this.#engine = engine;
    this.#run = run;
    this.#jobs = jobs;
  }

  readonly payloads = (): Promise<unknown[]> => Promise.all(this.#jobs.map(async (job) => job.takePayload()));

  async run(payloads: unknown, context: HandlerContext, access: Access): Promise<void> {
    const { enrol, enrolled, run } = this.job.handler.batch as Batching;
    const root = access as Unit;
    const items: BatchItem<unknown>[] = [];
    for (const [at, job] of this.#jobs.entries()) {
      const payload = (payloads as unknown[])[at];
      const route = job.route as Route;
      root.custody.note(route.message.personal, payload);
      const unit = unitFor(this.#engine, root.scope, this.#run, job);
      if (route.run !== enrol) {
        // Middleware may refuse the message, leave it out, or add headers to it.
        const pass: Route['run'] = async (_, nested, child) => {
          await route.run(payload, nested, child);
          unit.headerList = (child as Unit).headerList;
          return enrolled.has(nested);
        };
        const { envelope, idempotencyKey } = unit.handling;
        if (!(await root.nest(job.handler.id, pass, payload, {}, { envelope, idempotencyKey }))) continue;
      }
      items.push(itemOf(payload, unit, context));
    }
    if (items.length > 0) await run(items, context);
  }
}
