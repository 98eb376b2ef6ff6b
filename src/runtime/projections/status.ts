import type { ProjectionDefinition } from '../../model/projection/definition.js';
import type { Unit } from '../dispatch/unit.js';
import { inStore, lagRequests, type Progress, progressType, readRecord, recordedIds, type Side } from './record.js';

export interface ProjectionStatus {
  readonly name: string;
  /** `rebuilding` lasts until a rebuild is finished or cancelled, even if its process is gone. */
  readonly status: 'ready' | 'catching-up' | 'rebuilding' | 'deleted' | 'not-declared';
  /** Null for an inline projection, and for one that is not declared. */
  readonly channel: string | null;
  readonly streams: readonly string[];
  /** How many events its streams have. */
  readonly events: number;
  /** How many events that it takes are not in the serving read model yet. */
  readonly behind: number;
  /** While it catches up or is rebuilt: how many of `events` have been read. */
  readonly read: number | null;
  /** Why that last stopped, if it failed. */
  readonly error: string | null;
}

async function progressOf(unit: Unit, id: string, side: Side): Promise<Progress> {
  const { json = '{}' } = await unit.scope.use((open) => open.loadState({ type: progressType(id), id: side }, false));
  return JSON.parse(json);
}

/** It takes no lock. */
export async function statusOf(unit: Unit, name: string, definition?: ProjectionDefinition): Promise<ProjectionStatus> {
  const record = await readRecord(unit, name);
  const { streams = [] } = definition ?? record ?? {};
  const idle = { name, channel: definition?.channel ?? null, streams, events: 0, behind: 0, read: null, error: null };
  if (!definition) return { ...idle, status: 'not-declared' };
  let [events, behind] = [0, 0];
  for (const request of lagRequests(definition, record?.live ?? 0)) {
    const measured = await inStore(unit, (store) => store.measure(request));
    events += measured.stored;
    behind += measured.behind;
  }
  const status = !record ? 'deleted' : record.shadow === null ? record.status : 'rebuilding';
  if (status === 'ready' || status === 'deleted') return { ...idle, status, events, behind };
  const { events: read = 0, error = null } = await progressOf(unit, name, status === 'rebuilding' ? 'shadow' : 'live');
  return { ...idle, status, events, behind, read, error };
}

/** Those that are declared, then those that only the database remembers. */
export async function statusOfAll(unit: Unit, declared: readonly ProjectionDefinition[]): Promise<ProjectionStatus[]> {
  const stored = await recordedIds(unit);
  const definitions = new Map(declared.map((definition) => [definition.id, definition]));
  const statuses: ProjectionStatus[] = [];
  for (const name of new Set([...definitions.keys(), ...stored]))
    statuses.push(await statusOf(unit, name, definitions.get(name)));
  return statuses;
}
