import { DOCUMENT_PREFIX } from '../../model/documents.js';
import { type ProjectionDefinition, stateTypeOf } from '../../model/projection/definition.js';
import type { Unit } from '../dispatch/unit.js';
import type { StoredState } from '../ports/changes.js';
import { type LagRequest, type ProjectionTransaction, RECORD_TYPE } from '../ports/projections.js';

/** Which copy of the read model: the one that serves, or the one that a rebuild fills. */
export type Side = 'live' | 'shadow';

/** What a projection has stored things under. */
export type Holdings = Pick<ProjectionDefinition, 'id' | 'streams' | 'tables' | 'collections'>;

/** What all processes know of a projection. Its generations change only under the exclusive lock. */
export interface ProjectionRecord extends Holdings {
  readonly status: 'catching-up' | 'ready' | 'deleted';
  /** A generation is one filling of the read model. Each has checkpoints of its own. */
  readonly live: number;
  readonly shadow: number | null;
  readonly newest: number;
  /** By `subscriptionOf`: the last position when the projection first asked for those events. */
  readonly since: Readonly<Record<string, number>>;
  /** A release that does not pass its events on has run. The next process to keep it up starts a watch. */
  readonly mayLag: boolean;
  /** Until then, processes of that release may still be appending events. */
  readonly watchUntil: number;
}

/** How far the reading of history has come on one side. */
export interface Progress {
  readonly position?: number;
  readonly events?: number;
  readonly error?: string;
}

export function subscriptionOf(stream: string, event: string): string {
  return `${stream}/${event}`;
}

export function checkpointType(projection: string, stream: string): string {
  return `projection:${projection}:checkpoint:${stream}`;
}

/** A row for each stream that has moved on the live side since the shadow last had it. */
export function pendingType(projection: string, stream: string): string {
  return `projection:${projection}:pending:${stream}`;
}

export function progressType(projection: string): string {
  return `projection:${projection}:progress`;
}

export function shadowOf(type: string): string {
  return `${type}:rebuild`;
}

/** The types of the states that are part of the read model. */
export function modelTypes({ id, collections }: Holdings): string[] {
  return [stateTypeOf(id), ...collections.map((name) => DOCUMENT_PREFIX + name)];
}

export function lagRequests({ id, streams, reactions }: ProjectionDefinition, generation: number): LagRequest[] {
  const events = [...reactions.keys()];
  return streams.map((stream) => ({ stream, checkpoints: checkpointType(id, stream), generation, events }));
}

export function inStore<Result>(unit: Unit, work: (store: ProjectionTransaction) => Promise<Result>): Promise<Result> {
  return unit.scope.use((transaction) => work(transaction.projections));
}

const MAX_PROJECTIONS = 10_000;

/** Of the projections that the database remembers, declared or not. */
export function recordedIds(unit: Unit): Promise<string[]> {
  return inStore(unit, (store) => store.stateIds(RECORD_TYPE, MAX_PROJECTIONS));
}

function remember(unit: Unit, id: string, stored: StoredState): ProjectionRecord | undefined {
  unit.states.loaded({ type: RECORD_TYPE, id }, stored);
  return stored.json === undefined ? undefined : JSON.parse(stored.json);
}

export async function lockRecord(
  unit: Unit,
  id: string,
  mode: 'shared' | 'exclusive',
): Promise<ProjectionRecord | undefined> {
  return remember(unit, id, await inStore(unit, (store) => store.lock(id, mode)));
}

export async function readRecord(unit: Unit, id: string): Promise<ProjectionRecord | undefined> {
  return remember(unit, id, await unit.scope.use((open) => open.loadState({ type: RECORD_TYPE, id }, false)));
}

/** Follows a read. The commit is a conflict if someone else has changed the record since. */
export function saveRecord(unit: Unit, id: string, record: ProjectionRecord | undefined): void {
  unit.states.changed({ type: RECORD_TYPE, id }, record && JSON.stringify(record));
}
