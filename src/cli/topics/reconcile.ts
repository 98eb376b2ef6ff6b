import { isDeepStrictEqual } from 'node:util';
import type { KafkaAdmin } from '../../kafka/admin/admin.js';
import { applySteps, checkSteps, type Failures } from '../../kafka/admin/apply.js';
import { liveCluster } from '../../kafka/admin/live-topics.js';
import type { WantedTopic } from '../../kafka/plan/declarations.js';
import { planTopics } from '../../kafka/plan/plan.js';
import { MillraceError } from '../../model/errors.js';
import { confirm } from '../confirm.js';
import { isExplained } from '../errors.js';
import { isChosen } from '../kafka/arguments.js';
import { count, json, note, print, safe } from '../terminal.js';
import { describePlan, type Plan, planJson, topicsWith } from './plan-view.js';

export interface ChangeFlags {
  readonly yes?: boolean;
  readonly allowUnsafe?: boolean;
  readonly json?: boolean;
}

/** What a cluster should have. Only the topics that match `patterns` are looked at. */
export interface Goal {
  readonly topics: readonly WantedTopic[];
  readonly patterns: readonly string[];
  readonly environment: string | undefined;
}

const DONE = { create: 'Created', update: 'Changed', delete: 'Deleted' };

export async function makePlan(admin: KafkaAdmin, { topics, patterns, environment }: Goal): Promise<Plan> {
  const declared = new Set(topics.map(({ name }) => name));
  const live = await liveCluster(admin, [...declared]);
  const steps = planTopics(topics, live).filter(({ topic }) => isChosen(topic, patterns));
  const present = topics.filter((topic) => isChosen(topic.name, patterns) && live.topics.has(topic.name));
  return {
    clusterId: admin.clusterId,
    environment: environment ?? null,
    steps,
    unchanged: present.length - steps.filter(({ action }) => action !== 'create').length,
    unmanaged: live.names.filter((name) => !declared.has(name) && isChosen(name, patterns)),
  };
}

function notDone(code: string, reason: string): MillraceError {
  return new MillraceError(code, `Nothing was done: ${reason}`);
}

function report(failures: Failures): void {
  for (const [topic, reason] of failures) note(safe(`${topic}: ${reason}.`));
}

/** Everything that can stop the plan is tried before any of it is made. */
async function approve(admin: KafkaAdmin, goal: Goal, plan: Plan, flags: ChangeFlags): Promise<void> {
  const [impossible, unsafe] = [topicsWith(plan.steps, 'impossible'), topicsWith(plan.steps, 'unsafe')];
  if (impossible) throw notDone('IMPOSSIBLE_CHANGE', `a change to ${impossible} cannot be made. The plan says why.`);
  if (unsafe && !flags.allowUnsafe)
    throw notDone(
      'UNSAFE_CHANGE',
      `a change to ${unsafe} can lose data or move keys. If that is meant, add --allow-unsafe.`,
    );
  const refused = await checkSteps(admin, plan.steps);
  report(refused);
  if (refused.size > 0) throw notDone('KAFKA_REFUSED', `Kafka refuses the change to ${count(refused.size, 'topic')}.`);
  if (flags.yes) return;
  if (flags.json && process.stdin.isTTY) note(describePlan(plan));
  await confirm(`Apply this to cluster ${safe(plan.clusterId)}?`);
  if (!isDeepStrictEqual((await makePlan(admin, goal)).steps, plan.steps))
    throw notDone('PLAN_OUTDATED', 'the topics changed while you were asked. Run the command again.');
}

/** Plans, asks, makes the changes and reads them back. With `--json` it prints its result also when it fails. */
export async function reconcile(admin: KafkaAdmin, goal: Goal, flags: ChangeFlags): Promise<void> {
  const plan = await makePlan(admin, goal);
  const finish = (failures: Failures): void => {
    const applied = plan.steps.filter(({ topic }) => !failures.has(topic));
    const failed = [...failures].map(([topic, reason]) => ({ topic, reason }));
    if (flags.json) print(json({ ...planJson(plan), applied: applied.map(({ topic }) => topic), failed }));
    else if (applied.length > 0)
      print(['', ...applied.map((step) => `${DONE[step.action]} ${safe(step.topic)}`)].join('\n'));
  };
  if (!flags.json) print(describePlan(plan));
  if (plan.steps.length === 0) return finish(new Map());
  await approve(admin, goal, plan, flags).catch((error: unknown) => {
    if (isExplained(error)) finish(new Map(plan.steps.map(({ topic }) => [topic, error.message])));
    throw error;
  });
  const failures = await applySteps(admin, plan.steps, goal.topics);
  finish(failures);
  report(failures);
  if (failures.size === 0) return;
  throw new MillraceError(
    'NOT_APPLIED',
    `${failures.size} of ${count(plan.steps.length, 'topic')} did not change as planned. The command can be repeated.`,
  );
}
