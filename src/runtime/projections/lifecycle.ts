import { DOCUMENT_PREFIX } from '../../model/documents.js';
import { ConfigurationError } from '../../model/errors.js';
import type { ProjectionDefinition } from '../../model/projection/definition.js';
import type { Unit } from '../dispatch/unit.js';
import {
  checkpointType,
  type Holdings,
  inStore,
  lockRecord,
  modelTypes,
  type ProjectionRecord,
  pendingType,
  progressType,
  readRecord,
  recordedIds,
  saveRecord,
  shadowOf,
  subscriptionOf,
} from './record.js';

// Each function here is one transaction, which takes a projection from one state to the next.

const DEPLOY_MS = 3_600_000;

function holdingsOf({ id, streams, tables, collections }: Holdings): Holdings {
  return { id, streams, tables, collections };
}

/** Each subscription, with the names that it may have been recorded under. */
function subscriptionsOf({ streams, reactions }: ProjectionDefinition): string[][] {
  return streams.flatMap((stream) =>
    [...new Set(reactions.values())].map(({ event }) =>
      [event.name, ...event.aliases].map((name) => subscriptionOf(stream, name)),
    ),
  );
}

async function firstRecord(unit: Unit, definition: ProjectionDefinition, live: number): Promise<ProjectionRecord> {
  const position = await inStore(unit, (store) => store.lastPosition(definition.streams));
  const since = Object.fromEntries(subscriptionsOf(definition).map(([name]) => [name, position]));
  const status = position > 0 ? 'catching-up' : 'ready';
  return { ...holdingsOf(definition), status, live, shadow: null, newest: live, since, mayLag: true, watchUntil: 0 };
}

/** What is in the way of a first filling, if anything is, and how to clear it. */
async function filledPlace(unit: Unit, { collections }: Holdings, table?: string): Promise<string | undefined> {
  if (table !== undefined)
    return `table "${table}" has rows already. Empty it in a migration, or give the projection a new table`;
  for (const name of collections) {
    const found = await inStore(unit, (store) => store.stateIds(DOCUMENT_PREFIX + name, 1));
    if (found.length > 0)
      return `collection "${name}" has documents already. Delete the projection that filled it first, or give this one a new collection`;
  }
  return undefined;
}

/** Records a declaration. Resolves to what the operator should hear of it, if anything. */
export async function register(unit: Unit, definition: ProjectionDefinition): Promise<string | undefined> {
  const { id, streams } = definition;
  const record = await readRecord(unit, id);
  if (record?.status === 'deleted') return 'The projection is deleted, and takes no events until it is rebuilt';
  const [filledTable] = await inStore(unit, ({ tables }) => tables.filled(definition));
  if (!record) {
    const first = await firstRecord(unit, definition, 1);
    const filled = await filledPlace(unit, definition, filledTable);
    // The rows may come from a process that registered it a moment ago.
    if (await readRecord(unit, id)) return undefined;
    if (filled !== undefined && first.status === 'catching-up') {
      throw new ConfigurationError(
        'READ_MODEL_NOT_EMPTY',
        `Projection "${id}" is new and will apply every stored event, but its ${filled}.`,
      );
    }
    return void saveRecord(unit, id, first);
  }
  const since = { ...record.since };
  let position: number | undefined;
  for (const names of subscriptionsOf(definition)) {
    const known = names.map((name) => since[name]).find((each) => each !== undefined);
    if (known === undefined) position ??= await inStore(unit, (store) => store.lastPosition(streams));
    since[names[0] as string] = known ?? (position as number);
  }
  const next = { ...record, ...holdingsOf(definition), since, mayLag: record.mayLag || position !== undefined };
  if (JSON.stringify(next) !== JSON.stringify(record)) saveRecord(unit, id, next);
  return position
    ? 'The projection takes events that it did not before. Rebuild it to apply the older ones'
    : undefined;
}

/** This process will append events without passing them on to the projections that it does not declare. */
export async function noteUndeclared(unit: Unit, declared: readonly ProjectionDefinition[]): Promise<void> {
  for (const id of await recordedIds(unit)) {
    const record = declared.some((each) => each.id === id) ? undefined : await readRecord(unit, id);
    if (record && !record.mayLag) saveRecord(unit, id, { ...record, mayLag: true });
  }
}

/** Counts from the start of a process that runs workers, since an operator's command can come long before the deploy. */
export async function startWatch(unit: Unit, id: string): Promise<void> {
  const record = await readRecord(unit, id);
  if (record?.mayLag)
    saveRecord(unit, id, { ...record, mayLag: false, watchUntil: unit.engine.clock.now() + DEPLOY_MS });
}

function forget(unit: Unit, types: readonly string[]): Promise<void> {
  return inStore(unit, async (store) => {
    for (const type of types) await store.replaceStates(type);
  });
}

async function dropShadow(unit: Unit, holdings: Holdings): Promise<void> {
  const { id, streams } = holdings;
  await forget(unit, [...modelTypes(holdings).map(shadowOf), ...streams.map((stream) => pendingType(id, stream))]);
  await inStore(unit, ({ tables }) => tables.dropShadow(holdings));
  await unit.kept.load(progressType(id), 'shadow');
  unit.kept.save(progressType(id), 'shadow', undefined);
}

async function erase(unit: Unit, holdings: Holdings): Promise<void> {
  await forget(unit, [...modelTypes(holdings), progressType(holdings.id)]);
  await dropShadow(unit, holdings);
  await inStore(unit, ({ tables }) => tables.empty(holdings));
}

/** Empties the read model. The checkpoints stay for what they have seen, so that nothing is published again. */
export async function reset(unit: Unit, definition: ProjectionDefinition): Promise<void> {
  const record = await lockRecord(unit, definition.id, 'exclusive');
  await erase(unit, definition);
  const live = (record?.newest ?? 0) + 1;
  const base = record && record.status !== 'deleted' ? record : await firstRecord(unit, definition, live);
  saveRecord(unit, definition.id, { ...base, status: 'catching-up', live, shadow: null, newest: live });
}

/**
 * Once this commits, all that the live side has applied is either committed, where the rebuild's reading will find it,
 * or will be marked as pending. Resolves to the shadow's generation; to undefined if there is no read model to keep.
 */
export async function beginRebuild(
  unit: Unit,
  definition: ProjectionDefinition,
  restart: boolean,
): Promise<number | undefined> {
  // Going on changes nothing, so it need not hold up the live side.
  const unfinished = restart ? undefined : (await readRecord(unit, definition.id))?.shadow;
  if (unfinished) return unfinished;
  const record = await lockRecord(unit, definition.id, 'exclusive');
  if (!record || record.status === 'deleted') return void (await reset(unit, definition));
  if (record.shadow !== null && !restart) return record.shadow;
  await dropShadow(unit, definition);
  await inStore(unit, ({ tables }) => tables.createShadow(definition));
  const shadow = record.newest + 1;
  saveRecord(unit, definition.id, { ...record, shadow, newest: shadow });
  return shadow;
}

/** Under the exclusive lock, with no stream pending and every state written. */
export async function swap(unit: Unit, definition: ProjectionDefinition, record: ProjectionRecord): Promise<void> {
  await inStore(unit, async (store) => {
    for (const type of modelTypes(definition)) await store.replaceStates(type, shadowOf(type));
    await store.replaceStates(progressType(definition.id));
    await store.tables.adoptShadow(definition);
    await store.tables.dropShadow(definition);
  });
  saveRecord(unit, definition.id, { ...record, status: 'ready', live: record.shadow as number, shadow: null });
}

/** Resolves to whether there was one. */
export async function cancelRebuild(unit: Unit, definition: ProjectionDefinition): Promise<boolean> {
  const record = await lockRecord(unit, definition.id, 'exclusive');
  if (!record || record.shadow === null) return false;
  await dropShadow(unit, definition);
  saveRecord(unit, definition.id, { ...record, shadow: null });
  return true;
}

/** One that is still declared keeps its record, or the next start would build it again. Resolves to whether it was known. */
export async function remove(unit: Unit, id: string, declared: readonly ProjectionDefinition[]): Promise<boolean> {
  const record = await lockRecord(unit, id, 'exclusive');
  if (!record) return false;
  const definition = declared.find((each) => each.id === id);
  // Another projection may have taken over what a former one wrote to.
  const left = (kind: 'tables' | 'collections'): string[] =>
    record[kind].filter((name) => !declared.some((other) => other[kind].includes(name)));
  await erase(unit, definition ?? { ...record, tables: left('tables'), collections: left('collections') });
  const streams = new Set(Object.keys(record.since).map((name) => name.slice(0, name.indexOf('/'))));
  await forget(
    unit,
    [...streams].map((stream) => checkpointType(id, stream)),
  );
  saveRecord(unit, id, definition && { ...record, status: 'deleted', shadow: null });
  return true;
}
