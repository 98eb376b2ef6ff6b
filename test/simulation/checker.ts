// It imports only types, so no mistake of the engine's can repeat itself here.
import type { History, Posting } from './history.js';
import type { HandlerPlan, Plan } from './plan.js';

const FATAL_CRASHES = 3;

/** An account's accepted entries in their order: as the teller lists them, or else as they reached their topic. */
function acceptedOf(account: string, { submissions }: Plan, { rows, sent }: History): readonly string[] {
  if (!submissions.some((each) => each.account === account && each.isDirect)) return rows[`teller/${account}`] ?? [];
  return [...new Set(sent.filter((each) => each.account === account).map(({ entry }) => entry))];
}

/** A call that had no answer may have committed or not. */
function* checkAcceptance(plan: Plan, history: History): Generator<string> {
  for (const { account, entries, rollsBack, isDirect } of plan.submissions) {
    const listed = acceptedOf(account, plan, history).filter((entry) => entries.includes(entry));
    const confirmed = entries.filter((entry) => history.confirmed.includes(entry));
    const most = rollsBack ? [] : isDirect ? entries.slice(0, confirmed.length + 1) : entries;
    if (![confirmed.join(), most.join()].includes(listed.join()))
      yield `acceptance: of [${entries}], [${confirmed}] was confirmed and [${listed}] was stored`;
  }
}

function* checkFates(handler: string, accepted: string[], effects: Posting[], history: History): Generator<string> {
  const ended = history.letters.filter((letter) => letter.handler === handler && letter.fate !== 'replayed');
  const fates = [...effects, ...ended].map(({ entry }) => entry);
  for (const entry of new Set([...accepted, ...fates])) {
    const count = fates.filter((each) => each === entry).length;
    if (!accepted.includes(entry)) yield `invented: ${handler}/${entry} was never accepted`;
    else if (count === 0) yield `lost: ${handler}/${entry} has no effect and no dead letter`;
    else if (count > 1) yield `repeated: ${handler}/${entry} has ${count} effects and dead letters`;
  }
}

function* checkOrder(handler: string, accepted: readonly string[], effects: Posting[], history: History) {
  const letters = history.letters.filter((letter) => letter.handler === handler);
  // A replay is a new arrival, unless its key was kept for it.
  const moved = new Set(letters.filter((each) => each.fate === 'replayed' && !each.holdsKey).map(({ entry }) => entry));
  const applied = effects.map(({ entry }) => entry).filter((entry) => !moved.has(entry));
  const places = applied.map((entry) => accepted.indexOf(entry));
  if (places.some((place, at) => place < (places[at - 1] ?? -1)))
    yield `order: ${handler} applied [${applied}] of [${accepted}]`;

  // Nor may an effect overtake a message that ends as a dead letter, while that is retried or holds its key.
  for (const [place, entry] of accepted.entries()) {
    const held = letters.filter((letter) => letter.entry === entry && letter.holdsKey).map(({ atMs }) => atMs);
    const first = letters.find((letter) => letter.entry === entry);
    const lastAttempt = history.runs.find(
      (run) => run.handler === handler && run.entry === entry && run.attempt === first?.attempts,
    );
    const freeMs = Math.max(...held, first?.code === 'HANDLER_CRASHED' ? 0 : (lastAttempt?.startedMs ?? 0));
    const early = effects.find((effect) => accepted.indexOf(effect.entry) > place && effect.startedMs < freeMs);
    if (early) yield `order: ${handler}/${early.entry} ran while ${entry} held its key`;
  }
}

/** A handler's writes and what it publishes commit together. */
function* checkRows({ id, ordered }: HandlerPlan, plan: Plan, effects: Posting[], { rows }: History) {
  if (id === 'plain') return;
  for (const account of new Set(plan.submissions.map((submission) => submission.account))) {
    const own = effects.filter((effect) => effect.account === account);
    const posted = (ordered ? own : own.toSorted((a, b) => Number(a.count) - Number(b.count))).map(
      ({ entry, count }) => `${count}:${entry}`,
    );
    const written = (rows[`${id}/${account}`] ?? []).map((entry, at) => `${at + 1}:${entry}`);
    if (posted.join() !== written.join()) yield `atomicity: ${id} wrote [${written}] and published [${posted}]`;
  }
  const shared = rows[`${id}/shared`] ?? [];
  if (new Set(shared).size < shared.length || shared.some((entry) => !effects.some((each) => each.entry === entry)))
    yield `atomicity: the shared row of ${id} lists [${shared}]`;
}

/** Only the handler's own failure uses an attempt, and the next one waits for its delay. */
function* checkAttempts({ id, delaysMs, holds, ordered }: HandlerPlan, plan: Plan, history: History) {
  const runs = history.runs.filter(({ handler }) => handler === id);
  const failedMs = (entry: string, attempt: number): number =>
    Math.min(...runs.map((run) => (run.entry === entry && run.attempt === attempt ? run.failedMs : null) ?? Infinity));

  for (const { entry, attempt, startedMs } of runs) {
    if (attempt === 1) continue;
    const waitedMs = startedMs - failedMs(entry, attempt - 1);
    const delayMs = delaysMs[attempt - 2];
    if (delayMs === undefined) yield `attempts: ${id}/${entry} got attempt ${attempt}`;
    else if (waitedMs < 0) yield `attempts: ${id}/${entry} got attempt ${attempt}, and the one before had not failed`;
    else if (waitedMs < delayMs) yield `early: ${id}/${entry} was retried after ${waitedMs} ms of ${delayMs}`;
  }

  const { uncleanEnds } = history;
  for (const { handler, entry, attempts, code, message, holdsKey } of history.letters) {
    if (handler !== id) continue;
    if (holdsKey !== (holds && ordered)) yield `letter: holdsKey of ${id}/${entry} is ${holdsKey}`;
    if (code === 'HANDLER_CRASHED') {
      // A message that other faults strike often enough cannot be told from one that is to blame.
      const isSuspect = plan.conduct[id]?.[entry]?.crashes || uncleanEnds.includes('fault');
      if (!isSuspect || uncleanEnds.length < FATAL_CRASHES) yield `blame: ${id}/${entry} is blamed for crashes`;
    } else if (attempts !== delaysMs.length + 1 || failedMs(entry, attempts) === Infinity) {
      yield `attempts: ${id}/${entry} is a dead letter after ${attempts} attempts, with "${message}"`;
    } else if (message !== `${id}/${entry} failed` && code !== 'HANDLER_TIMEOUT') {
      yield `letter: ${id}/${entry} has another's error, "${message}"`;
    }
  }
}

/** Every broken promise, each as `<rule>: <evidence>`. */
export function check(plan: Plan, history: History): string[] {
  const found = [...history.troubles.map((trouble) => `progress: ${trouble}`), ...checkAcceptance(plan, history)];
  const seen = new Set<string>();
  const firstCopies = history.postings.filter(({ messageId }) => !seen.has(messageId) && seen.add(messageId));
  const accounts = [...new Set(plan.submissions.map(({ account }) => account))];
  const accepted = (account: string): readonly string[] => acceptedOf(account, plan, history);

  for (const handler of plan.handlers) {
    const effects = firstCopies.filter((posting) => posting.handler === handler.id);
    found.push(...checkFates(handler.id, accounts.flatMap(accepted), effects, history));
    for (const account of handler.ordered ? accounts : []) {
      const own = effects.filter((effect) => effect.account === account);
      found.push(...checkOrder(handler.id, accepted(account), own, history));
    }
    found.push(...checkRows(handler, plan, effects, history), ...checkAttempts(handler, plan, history));
  }
  return found;
}
