import { setImmediate } from 'node:timers/promises';
import { Cluster } from './cluster.js';
import type { History } from './history.js';
import { Operator } from './operator.js';
import type { Incident, Plan } from './plan.js';
import { type Options, World } from './world.js';

const DRAIN_MS = 600_000;
const MAX_STEPS = 300_000;
const REVIEW_MS = 400;
const EVERYTHING = { partitionRecords: Infinity, partitionBytes: Infinity };
const NOTHING = { partitionRecords: 0, partitionBytes: 0 };

function strike(kind: Incident, world: World, cluster: Cluster, operator: Operator): void {
  const { random, time, awayUntilMs } = world;
  const member = cluster.pick();
  world.history.met.add(kind);
  world.trace('incident', kind);
  if (kind === 'crash') member?.host.crash('fault');
  else if (kind === 'freeze') member?.host.freeze();
  else if (kind === 'join') cluster.start();
  else if (kind === 'rival') void operator.rival();
  else if (kind === 'leave') member && cluster.stop(member, cluster.members.size === 1);
  else {
    const ms = random.spread(50, 12_000);
    awayUntilMs[kind === 'broker outage' ? 'broker' : 'database'] = time.elapsedMs + ms;
    world.unsettle(ms);
  }
}

/** What the servers show to be unfinished. */
function unfinished({ database: { tables }, broker }: World): string[] {
  const left = tables.outbox.destinations().map((destination) => `the outbox has rows for ${destination}`);
  for (const id of tables.backlog.partitionIds()) left.push(`messages wait in the partition with id ${id}`);
  for (const [topic, logs] of broker.topics) {
    if (topic === 'posted' || topic.endsWith('.dead')) continue;
    for (const [partition, log] of logs.entries()) {
      const { end } = log.read(undefined, NOTHING);
      const acknowledged = log.acknowledged.get('ledger.entries') ?? 0;
      if (acknowledged !== end) left.push(`${topic}/${partition} is acknowledged up to ${acknowledged} of ${end}`);
    }
  }
  return left;
}

/** Resolves when the faults are over, the work has drained, and every process has stopped in good order. */
async function play(world: World, cluster: Cluster): Promise<void> {
  const { plan, time } = world;
  const operator = new Operator(world);
  for (let count = 0; count < plan.processes; count++) cluster.start();
  for (const submission of plan.submissions) void cluster.submit(submission);
  for (const { atMs, kind } of plan.incidents) time.after(atMs, () => strike(kind, world, cluster, operator));
  world.unsettle(Math.max(0, ...plan.incidents.map(({ atMs }) => atMs)));
  const isCalm = (): boolean => time.elapsedMs > world.unsettledUntilMs + REVIEW_MS && cluster.busy === 0;
  do await time.sleep(REVIEW_MS);
  while ((await operator.review()) || !isCalm() || unfinished(world).length > 0);
  world.isStormy = false;
  for (const member of [...cluster.members]) cluster.stop(member, false);
  while (cluster.busy > 0) await time.sleep(REVIEW_MS);
  await operator.review();
}

function collect({ history, broker, database }: World): void {
  for (const log of broker.topics.get('entries') ?? [])
    for (const { value } of log.read(undefined, EVERYTHING).records) history.sent.push(JSON.parse(String(value)));
  for (const { value, headers } of broker.topics.get('posted')?.[0]?.read(undefined, EVERYTHING).records ?? []) {
    const messageId = String(headers.find(([name]) => name === 'ce_id')?.[1]);
    history.postings.push({ ...JSON.parse(String(value)), messageId });
  }
  for (const [name, { json }] of database.tables.states)
    history.rows[name.split('\0').slice(1).join('/')] = JSON.parse(json as string).entries;
}

/** Runs one schedule. The same arguments give the same history. */
export async function simulate(seed: number, plan: Plan, options: Options = {}): Promise<History> {
  const world = new World(seed, plan, options);
  const { time, history } = world;
  const cluster = new Cluster(world);
  // Either would end a real process.
  const uncaught = (error: unknown): void => void history.troubles.push(`Uncaught: ${(error as Error)?.stack}`);
  process.on('unhandledRejection', uncaught);
  // Mapping stacks to their sources is costly, and the replay of a seed has them.
  const { stackTraceLimit } = Error;
  if (!options.traces) Error.stackTraceLimit = 0;
  let isOver = false;
  void play(world, cluster).then(() => {
    isOver = true;
  });
  await time.run(() => isOver || time.elapsedMs > DRAIN_MS || time.steps > MAX_STEPS).catch(uncaught);
  await setImmediate();
  process.off('unhandledRejection', uncaught);
  Error.stackTraceLimit = stackTraceLimit;

  if (!isOver) history.troubles.push(`Not drained after ${time.elapsedMs} ms and ${time.steps} steps`);
  for (const left of unfinished(world)) history.troubles.push(`Left over: ${left}`);
  collect(world);
  return history;
}
