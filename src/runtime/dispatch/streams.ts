import type { Aftermath, Folded, NewEvent, StreamAccess } from '../../model/access.js';
import { isSnapshotDue, STREAM_PREFIX, type StoredEvent, type Stream } from '../../model/domain/event-store.js';
import { MillraceError, UnavailableError } from '../../model/errors.js';
import { isAvro, type Message, type MessageType, upcast } from '../../model/message.js';
import { isPersonal } from '../../model/personal/sealing.js';
import { OWN_HEADERS } from '../../model/sending.js';
import { copyOfState, exactJson, stateFromJson, stateToJson } from '../../model/state-json.js';
import { headersAsText } from '../messages/headers.js';
import { andThen, type Eventually, orElse, parsePayload } from '../messages/payload.js';
import type { Custody } from '../personal/custody.js';
import { sealPayload } from '../personal/records.js';
import type { StateRef } from '../ports/changes.js';
import type { EventRow } from '../ports/events.js';
import { reportError, storable } from '../text.js';
import { declarationOf } from './send-options.js';
import { type Entry, stateName, stateRef } from './state-cache.js';
import type { Unit } from './unit.js';

const PAGE = 1_000;
// A stream's row is ["<tip>"], or ["<tip>",<version>,<revision>,"<state>"] with a snapshot. A tip is a UUID.
const TIP_END = 38;

/** Among a stored event's headers: its stream's id, where the table has its hash, or has it behind a tenant's. */
const GIVEN_ID = 'millrace_stream_id';

let appended = 0;

type Head = [tip: string, version?: number, revision?: number, state?: string];

/** A unit's way to the event store. A stream's version is that of its row among the states, which also locks it. */
export class Streams implements StreamAccess {
  readonly #unit: Unit;
  readonly #tenant: string | undefined;
  /** Of the keys, once a stream with personal data has been folded. */
  #era: string | undefined;

  constructor(unit: Unit, tenant: string | undefined) {
    this.#unit = unit;
    this.#tenant = tenant;
  }

  get #custody(): Custody {
    return this.#unit.custody.of(this.#tenant);
  }

  async version(type: string, id: string): Promise<number> {
    const ref = this.#refOf(type, id);
    return (this.#unit.states.get(ref) ?? (await this.#unit.fetch(ref))).version;
  }

  loadedVersion(type: string, id: string): number {
    return (this.#unit.states.get(this.#refOf(type, id)) as Entry).version;
  }

  async fold(stream: Stream, id: string): Promise<Folded | undefined> {
    const { states, engine } = this.#unit;
    const ref = this.#refOf(stream.id, id);
    const head = states.get(ref) ?? (await this.#unit.fetch(ref));
    if (stream.personal) this.#era ??= await this.#custody.era();
    if (head.json === undefined) return undefined;
    const { version } = head;
    const tip = this.#foldTag(stream, head.json.slice(2, TIP_END));
    let json = engine.folds.get(stateName(ref), tip);
    if (json === undefined) {
      const state = await this.#replay(stream, head);
      if (state === undefined) throw neverStarted(stream.id, id);
      json = exactJson(state);
      if (json === undefined) return { state, version, fresh: () => state };
      engine.folds.set(stateName(ref), tip, json);
    }
    const copy = (): unknown => stateFromJson(json);
    return { state: copy(), version, fresh: copy };
  }

  async read(type: string, id: string, after: number, limit: number): Promise<StoredEvent[]> {
    const { states, scope } = this.#unit;
    const stream = this.#refOf(type, id);
    const range = { stream, after, upTo: after + limit };
    // Without a lock, unless the handler has loaded the stream anyway.
    const head = states.get(stream);
    const rows = head ? await this.#rows(head, after, range.upTo) : await scope.use((open) => open.readEvents(range));
    return Promise.all(rows.map((row) => this.present(type, id, row)));
  }

  async present(stream: string, streamId: string, row: EventRow): Promise<StoredEvent> {
    const event = this.#unit.engine.wiring.messageNamed(row.type);
    const payload = event ? await this.#payloadOf(event, row, `${stream}/${streamId}`) : stateFromJson(row.json);
    const { id, version, time } = row;
    const { [GIVEN_ID]: given = streamId, ...headers } = JSON.parse(row.headers);
    const type = event?.name ?? row.type;
    return { id, type, payload, headers, time: new Date(time), stream, streamId: given, version };
  }

  parse(event: MessageType, schemaVersion: number, stored: unknown): Eventually<unknown> {
    const opened = event.personal ? this.#custody.open(copyOfState(stored)) : stored;
    return andThen(opened, (plain) => parsePayload(this.#unit.engine.avro, event, upcast(event, schemaVersion, plain)));
  }

  /** The payload is read back from what will be stored, so that the state now is the state after any replay. */
  check(message: Message<'event'>): Eventually<NewEvent> {
    const { avro, wiring } = this.#unit.engine;
    const type = declarationOf(wiring, 'event', message.type, message.options);
    const json = stateToJson([message.payload]).slice(1, -1);
    return andThen(parsePayload(avro, type, stateFromJson(json)), (payload) =>
      type.personal
        ? this.#sealed(message, isAvro(type.schema) ? payload : stateFromJson(json))
        : { message, json, payload },
    );
  }

  #refOf(type: string, id: string): StateRef {
    return stateRef(STREAM_PREFIX + type, id, this.#tenant);
  }

  async #sealed(message: Message<'event'>, valid: unknown): Promise<NewEvent> {
    const sealed = await sealPayload(this.#custody, message.type, valid);
    const payload = await this.parse(message.type, message.type.upcasters.length + 1, sealed);
    return { message, json: stateToJson([sealed]).slice(1, -1), payload };
  }

  /** A state that was folded from personal data is of no use once anyone has been forgotten. */
  #foldTag({ personal }: Stream, tip: string): string {
    return personal ? `${tip}/${this.#era}` : tip;
  }

  append(type: string, id: string, events: readonly NewEvent[], after?: Aftermath): void {
    if (events.length === 0) return;
    const { states, engine } = this.#unit;
    this.#unit.checkMayChange('append events');
    const ref = this.#refOf(type, id);
    const head = states.get(ref) as Entry;
    const rows = events.map(({ message: { type: event, payload, options }, json }, at): EventRow => {
      const version = head.version + at + 1;
      const ownHeaders = { [OWN_HEADERS.stream]: `${type}/${version}/${ref.id}` };
      const envelope = this.#unit.sendLater(event, payload, { ...options, ownHeaders });
      envelope.key ??= id;
      const given = envelope.headers.filter(([name]) => !name.startsWith('millrace_'));
      if (ref.id !== id) given.push([GIVEN_ID, id]);
      return {
        version,
        id: storable(envelope.id, 500),
        type: event.name,
        schemaVersion: event.upcasters.length + 1,
        json,
        headers: given.length === 0 ? '{}' : JSON.stringify(headersAsText(given)),
        time: envelope.time,
        sequence: ++appended,
      };
    });
    const tip = engine.newId();
    const json = after && exactJson(after.state);
    if (after && json !== undefined) engine.folds.set(stateName(ref), this.#foldTag(after.stream, tip), json);
    const stored = after?.sealed === undefined || json === undefined ? json : stateToJson(after.sealed);
    const snapshot = after && snapshotOf(after.stream, head, head.version + rows.length, stored);
    states.changed(ref, `["${tip}${snapshot ?? head.json?.slice(TIP_END) ?? '"]'}`, rows);
  }

  async #replay(stream: Stream, head: Entry): Promise<unknown> {
    const [, snapshotVersion = 0, revision, snapshot] = JSON.parse(head.json as string) as Head;
    const isUsable = snapshot !== undefined && revision === stream.snapshot?.revision;
    let state = isUsable ? stateFromJson(snapshot) : undefined;
    if (isUsable && isPersonal(stream.personal)) state = await this.#custody.openWhole(state);
    for (let after = state === undefined ? 0 : snapshotVersion; after < head.version; after += PAGE) {
      for (const row of await this.#rows(head, after, after + PAGE)) {
        const event = stream.eventNamed(row.type);
        if (!event) continue;
        const payload = this.#payloadOf(event, row, `${stream.id}/${head.ref.id}`);
        state = stream.evolve(state, event, payload instanceof Promise ? await payload : payload);
      }
    }
    return state;
  }

  /** Stored events never change, so committed ones can be read without taking a turn in a shared transaction. */
  async #rows({ ref, storedVersion, events }: Entry, after: number, upTo: number): Promise<EventRow[]> {
    const { scope, engine } = this.#unit;
    const range = { stream: ref, after, upTo: Math.min(upTo, storedVersion) };
    const count = Math.max(0, range.upTo - after);
    let rows = count > 0 && !scope.transaction ? await engine.store.readEvents(range) : [];
    if (rows.length < count) rows = await scope.use((transaction) => transaction.readEvents(range));
    if (rows.length < count) {
      throw new MillraceError(
        'STREAM_DAMAGED',
        `The stream ${stateName(ref)} is at version ${storedVersion}, but some of its events are gone. Restore them in the table "events".`,
      );
    }
    return [...rows, ...events.filter(({ version }) => version > after && version <= upTo)];
  }

  #payloadOf(event: MessageType, { schemaVersion, json, version }: EventRow, stream: string): Eventually<unknown> {
    if (schemaVersion > event.upcasters.length + 1) {
      throw new MillraceError(
        'UNREADABLE_EVENT',
        `Event ${version} of stream ${stream} was stored as version ${schemaVersion} of "${event.name}", which is newer than this code. Deploy the code that has its upcasters.`,
      );
    }
    return orElse(
      () => this.parse(event, schemaVersion, stateFromJson(json)),
      (cause) => {
        if (cause instanceof UnavailableError) throw cause;
        throw new MillraceError(
          'UNREADABLE_EVENT',
          `Event ${version} of stream ${stream}, stored as version ${schemaVersion} of "${event.name}", does not fit today's declaration (${reportError(cause).message}). Add an upcaster.`,
          { cause },
        );
      },
    );
  }
}

/** The end of a stream's row with a new snapshot, if one is due. */
function snapshotOf(stream: Stream, head: Entry, version: number, json: string | undefined): string | undefined {
  const { id, snapshot } = stream;
  if (!snapshot) return undefined;
  if (json === undefined) {
    throw new MillraceError(
      'INVALID_STATE',
      `The state of "${id}" holds an instance of a class, which a snapshot could not restore. Use plain data, or no snapshots.`,
    );
  }
  if (!isSnapshotDue(stream, head.version, version)) return undefined;
  return `",${version},${snapshot.revision},${JSON.stringify(json)}]`;
}

function neverStarted(type: string, id: string): MillraceError {
  return new MillraceError(
    'INVALID_STATE',
    `The stream of "${type}" "${storable(id, 200)}" has events, but none that starts it. If one was renamed, list the old name in its "aliases".`,
  );
}
