import { MillraceError } from '../../model/errors.js';
import type { ProjectionDefinition } from '../../model/projection/definition.js';
import type { Unit } from '../dispatch/unit.js';
import type { Engine } from '../engine.js';
import { inBackground, persevere } from '../persevere.js';
import { reportError, storable } from '../text.js';
import { beginRebuild, swap } from './lifecycle.js';
import { Projector, type StreamPlace } from './projector.js';
import {
  inStore,
  lagRequests,
  lockRecord,
  type Progress,
  type ProjectionRecord,
  pendingType,
  progressType,
  type Side,
  saveRecord,
} from './record.js';

const MAX_BATCH = 1_000;
const FIRST_BATCH = 50;
/** A batch keeps its streams from live handling, so it aims to be this short. */
const BATCH_MS = 100;
const STREAMS_AT_ONCE = 100;

interface Batch {
  /** How many have been read in all. */
  readonly events: number;
  readonly isAtEnd: boolean;
  /** How many pending streams it took. */
  readonly pending: number;
}

/** Reads a projection's history into one side. Any number can do so at once: they take turns, a batch each. */
export class Builder {
  readonly #engine: Engine;
  readonly #definition: ProjectionDefinition;
  readonly #signal: AbortSignal;
  readonly #onProgress: (events: number) => void;
  #size = FIRST_BATCH;
  #projector: Projector | undefined;

  constructor(engine: Engine, definition: ProjectionDefinition, signal: AbortSignal, onProgress = (_: number) => {}) {
    this.#engine = engine;
    this.#definition = definition;
    this.#signal = signal;
    this.#onProgress = onProgress;
  }

  /** Fills the live side with the events from before it began, if that is still to do. */
  readHistory(): Promise<void> {
    return this.#reporting('live', () =>
      this.#scan('live', (record) => (record?.status === 'catching-up' ? record : undefined)),
    );
  }

  /** Applies to the live side whatever it lacks, by comparing every stream with its checkpoint. */
  async sweep(): Promise<void> {
    let failure: unknown;
    for (const request of lagRequests(this.#definition, 0)) {
      for (let after: string | undefined, isDone = false; !isDone; ) {
        const ids = await this.#locked('shared', async (unit, record) => {
          if (!record || record.status === 'deleted') return [];
          const lag = { ...request, generation: record.live };
          return inStore(unit, (store) => store.lagging(lag, after, STREAMS_AT_ONCE));
        });
        for (const streamId of ids) {
          // One stream that fails must not keep the others behind.
          await this.#repair({ stream: request.stream, streamId }).catch((error: unknown) => {
            this.#signal.throwIfAborted();
            failure ??= this.#explained(error);
          });
        }
        [after, isDone] = [ids.at(-1), ids.length < STREAMS_AT_ONCE];
      }
    }
    if (failure) throw failure;
  }

  async rebuild(restart: boolean): Promise<void> {
    const definition = this.#definition;
    const generation = await persevere(this.#engine, this.#signal, (unit) => beginRebuild(unit, definition, restart));
    if (generation === undefined) return this.readHistory();
    const ifUnfinished = (record: ProjectionRecord | undefined): ProjectionRecord | undefined => {
      if (record?.shadow === generation) return record;
      if (record?.status === 'ready' && record.live >= generation) return undefined;
      throw new MillraceError(
        'REBUILD_CANCELLED',
        `The rebuild of "${definition.id}" was cancelled, restarted or made needless by a reset. See how it stands with "millrace projections list".`,
      );
    };
    await this.#reporting('shadow', async () => {
      await this.#scan('shadow', ifUnfinished);
      await this.#locked('exclusive', async (unit, found) => {
        const record = ifUnfinished(found);
        if (record) await this.#finish(unit, record);
      });
    });
  }

  async #scan(side: Side, ifWanted: (record?: ProjectionRecord) => ProjectionRecord | undefined): Promise<void> {
    const { clock } = this.#engine;
    for (let isDone = false; !isDone; ) {
      const startedAt = clock.now();
      const batch = await this.#locked('shared', async (unit, found, setbacks) => {
        const record = ifWanted(found);
        if (!record) return undefined;
        const limit = Math.max(1, this.#size >> Math.min(setbacks, 10));
        const { events, isAtEnd, pending } = await this.#batch(unit, record, side, limit);
        if (isAtEnd && side === 'live') saveRecord(unit, record.id, { ...record, status: 'ready' });
        return { events, isLast: isAtEnd && pending < limit };
      });
      isDone = batch?.isLast ?? true;
      if (batch) this.#onProgress(batch.events);
      this.#size = Math.ceil(Math.min(MAX_BATCH, this.#size * (clock.now() - startedAt < BATCH_MS ? 1.5 : 0.75)));
    }
  }

  /**
   * Reads on by position, which keeps the order between streams as it was. That passes over an event which commits late,
   * so at the end the shadow also takes what it lacks of the streams that have moved on the live side.
   */
  async #batch(unit: Unit, record: ProjectionRecord, side: Side, limit: number, isFinal = false): Promise<Batch> {
    const { id, streams } = this.#definition;
    const before = await this.#claimProgress(unit, side);
    const rows = await inStore(unit, (store) => store.eventsAfter(streams, before.position ?? 0, limit));
    const position = rows.at(-1)?.position ?? before.position ?? 0;
    const isAtEnd = rows.length < limit;
    const pending: StreamPlace[] = [];
    for (const stream of side === 'shadow' && (isAtEnd || isFinal) ? streams : []) {
      const ids = await inStore(unit, (store) => store.stateIds(pendingType(id, stream), limit));
      for (const streamId of ids) pending.push({ stream, streamId });
    }
    await this.#project(unit, record, side, [...rows, ...pending], async (projector) => {
      const due = [...rows];
      for (const place of pending)
        due.push(...(await projector.lacking(place)).filter((row) => row.position <= position));
      for (const row of due.sort((a, b) => a.position - b.position)) await projector.advance(row, row.version, row);
      for (const place of pending) await projector.notePending(place);
    });
    const events = (before.events ?? 0) + rows.length;
    unit.kept.save(progressType(id), side, { position, events } satisfies Progress);
    return { events, isAtEnd, pending: pending.length };
  }

  /** The live side stands still, so the pending streams run out. */
  async #finish(unit: Unit, record: ProjectionRecord): Promise<void> {
    for (let pending = 1; pending > 0; ) {
      // As a handler of its own, so that the subscribers of what it publishes have run before the swap.
      const child = unit.child(record.id, unit.handling.envelope, false);
      const run = (): Promise<Batch> => this.#batch(child, record, 'shadow', this.#size, true);
      ({ pending } = (await unit.runChild(child, { run }, undefined)) as Batch);
      const writes = unit.states.unsaved();
      await unit.scope.use((transaction) => transaction.saveStates(writes));
      unit.states.saved(writes);
    }
    await swap(unit, this.#definition, record);
  }

  #repair(place: StreamPlace): Promise<void> {
    return this.#locked('shared', async (unit, record) => {
      if (record && record.status !== 'deleted')
        await this.#project(unit, record, 'live', [place], (projector) => projector.advance(place, Infinity));
    });
  }

  async #project(
    unit: Unit,
    record: ProjectionRecord,
    side: Side,
    places: readonly StreamPlace[],
    work: (projector: Projector) => Promise<void>,
  ): Promise<void> {
    if (places.length === 0) return;
    const projector = new Projector(unit, this.#definition, record, side);
    this.#projector = projector;
    await projector.claim(places);
    const { tables } = await inStore(unit, async (store) => store);
    await tables.confine(this.#definition, side === 'shadow', () => work(projector));
  }

  async #claimProgress(unit: Unit, side: Side): Promise<Progress> {
    const ref = { type: progressType(this.#definition.id), id: side };
    for (const stored of await unit.scope.use((open) => open.claimStates([ref]))) unit.states.loaded(ref, stored);
    return (await unit.kept.load(ref.type, ref.id)) as Progress;
  }

  #locked<Result>(
    mode: 'shared' | 'exclusive',
    work: (unit: Unit, record: ProjectionRecord | undefined, setbacks: number) => Promise<Result>,
  ): Promise<Result> {
    return persevere(this.#engine, this.#signal, async (unit, setbacks) => {
      this.#projector = undefined;
      return work(unit, await lockRecord(unit, this.#definition.id, mode), setbacks);
    });
  }

  /** Leaves the reason for a failure where `list` finds it. */
  async #reporting(side: Side, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (cause) {
      if (this.#signal.aborted || (cause as MillraceError | undefined)?.code === 'REBUILD_CANCELLED') throw cause;
      const error = this.#explained(cause);
      const note = async (unit: Unit): Promise<void> => {
        const progress = await this.#claimProgress(unit, side);
        unit.kept.save(progressType(this.#definition.id), side, { ...progress, error: reportError(error).message });
      };
      // The caller hears of the failure either way.
      await inBackground(this.#engine, note).catch(() => {});
      throw error;
    }
  }

  #explained(cause: unknown): unknown {
    if (cause instanceof MillraceError && !this.#projector?.current) return cause;
    const at = this.#projector?.current;
    const place = at ? ` at event ${at.version} ("${at.type}") of ${at.stream}/${storable(at.streamId, 200)}` : '';
    return new MillraceError(
      'PROJECTION_FAILED',
      `Projection "${this.#definition.id}" failed${place}: ${reportError(cause).message.replace(/\.$/, '')}. Mend the cause, and it can go on from there.`,
      { cause },
    );
  }
}
