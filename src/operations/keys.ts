import { isUtf8 } from 'node:buffer';
import { scoped, unscoped } from '../model/tenants.js';
import { identify } from '../runtime/messages/headers.js';
import { indexable, storable } from '../runtime/text.js';
import { findLetters } from './letter-search.js';
import { recordFrom } from './letters.js';
import type { Declared, ServiceDatabase } from './service-database.js';
import { iso, queuesOf, Values } from './sql.js';
import { statesWithId } from './states.js';
import type { HeldKey, Hold, KeyView, QueuedMessage } from './views.js';

const MAX_PARKED = 10_000;
const SHOWN_MESSAGES = 25;
const SHOWN_LETTERS = 20;
const MAX_KEY_BYTES = 500;

interface HeldRow extends Omit<HeldKey, 'service'> {
  readonly partitionId: number;
  /** The start of its record, as base64. */
  readonly start: string;
}

interface MessageRow {
  readonly type: string | null;
  readonly record: string;
  readonly offset: number;
  readonly time: number;
}

/** `firsts` selects first rows of queues, as `w`. */
function heldSql({ schema }: ServiceDatabase, firsts: string): string {
  return `with recursive ${queuesOf(schema)}
    select w.key, w.handler, p.topic, p.partition, w.token, w.attempts, w.error, ${iso('w.created_at')} as since,
      case when w.run_at = 'infinity' then 'dead-letter' when w.run_at > now() then 'retry' else 'turn' end as reason,
      case when w.run_at > now() and w.run_at < 'infinity' then ${iso('w.due_at')} end as "retryAt",
      (select count(*) from (select from ${schema}.waiting where partition_id = w.partition_id and handler = w.handler
        and key = w.key and seq > w.seq limit ${MAX_PARKED}) behind) as parked,
      w.partition_id as "partitionId", encode(substring(w.record for ${4 + MAX_KEY_BYTES}), 'base64') as start
    from (${firsts}) w join ${schema}.partitions p on p.id = w.partition_id order by w.run_at desc, w.seq`;
}

/** On a topic that another system owns, a key is held in each partition apart, under the partition's number. */
function prefixOf({ app }: Declared, { topic, partition }: Pick<HeldKey, 'topic' | 'partition'>): string {
  return app.channels.some((channel) => channel.isForeign && channel.topic === topic) ? `${partition}:` : '';
}

/** In a service with tenants, a key goes by its tenant's id, a slash, and itself. */
function partsOf({ app }: Declared, key: string): [tenant: string | undefined, key: string] {
  return app.hasTenants ? unscoped(key) : [undefined, key];
}

/** Undefined if it was too long to index, and is too long in the record as well. */
function keyBytes(key: string, start: string, prefix: string): Buffer | undefined {
  if (!key.startsWith('#')) return Buffer.from(key.slice(prefix.length), 'latin1');
  const record = Buffer.from(start, 'base64');
  const bytes = record.subarray(4, 4 + record.readInt32BE());
  return storedForm(bytes, prefix) === key ? bytes : undefined;
}

function storedForm(key: Buffer, prefix: string): string {
  return indexable(prefix + key.toString('latin1'));
}

/** A key that is long, or is not text, goes by the form in which it is indexed. */
function toHeldKey({ name }: ServiceDatabase, declared: Declared, row: HeldRow): HeldKey {
  const { partitionId: _, start, ...held } = row;
  const [tenant, stored] = partsOf(declared, row.key);
  const bytes = keyBytes(stored, start, prefixOf(declared, row));
  const key = bytes && isUtf8(bytes) && !bytes.includes(0) ? scoped(tenant, bytes.toString()) : row.key;
  return { service: name, ...held, key };
}

/** Those that wait for an operator come first, then those whose retry is furthest off. */
export async function heldKeys(
  service: ServiceDatabase,
  { handler, tenant }: { readonly handler?: string | undefined; readonly tenant?: string | undefined },
  limit: number,
): Promise<HeldKey[]> {
  const declared = await service.declared();
  if (tenant !== undefined && !declared.app.hasTenants) return [];
  const values = new Values();
  const ofTenant = tenant === undefined ? '' : `and starts_with(key, ${values.add(scoped(storable(tenant, 60), ''))})`;
  const firsts = `select w.* from queues q, lateral (
      select * from ${service.schema}.waiting where partition_id = q.partition_id and handler = q.handler
        and run_at is not null and key is not null ${ofTenant} order by run_at desc limit ${limit}
    ) w ${handler === undefined ? '' : `where q.handler = ${values.add(storable(handler, 200))}`}
    order by w.run_at desc, w.seq limit ${limit}`;
  const rows = await service.read<HeldRow>(heldSql(service, firsts), values.list);
  return rows.map((row) => toHeldKey(service, declared, row));
}

async function holdOf(service: ServiceDatabase, declared: Declared, row: HeldRow): Promise<Hold> {
  const { schema } = service;
  const [queue, [cause]] = await Promise.all([
    service.read<MessageRow>(
      `select type, encode(record, 'base64') as record, record_offset as offset, record_time as time from ${schema}.waiting
      where partition_id = $1 and handler = $2 and key = $3 order by seq limit ${SHOWN_MESSAGES}`,
      [row.partitionId, row.handler, row.key],
    ),
    service.read<Pick<Hold, 'deadLetterId' | 'isPaused'>>(
      `select (select id from ${schema}.dead_letters where hold_token = $1) as "deadLetterId",
        exists (select from ${schema}.pauses where handler = $2) as "isPaused"`,
      [row.token, row.handler],
    ),
  ]);
  const messages = queue.map(async ({ type, offset, time, ...stored }): Promise<QueuedMessage> => {
    const record = { ...recordFrom(stored.record), offset, time };
    const messageId = storable(identify(record, row.topic, row.partition).id, 500);
    // A foreign producer can give a time that no Date holds.
    const sentAt = new Date(time).toJSON() ?? row.since;
    return { messageId, type, offset, sentAt, ...(await declared.payloads.preview(type, record)) };
  });
  return {
    ...toHeldKey(service, declared, row),
    deadLetterId: null,
    isPaused: false,
    ...cause,
    messages: await Promise.all(messages),
  };
}

/** A key can be held for several handlers, and in several topics. */
export async function showKey(service: ServiceDatabase, given: string, ofTenant?: string): Promise<KeyView> {
  const [declared, partitions] = await Promise.all([
    service.declared(),
    service.read<Pick<HeldKey, 'topic' | 'partition'>>(`select topic, partition from ${service.schema}.partitions`),
  ]);
  const key = scoped(declared.app.hasTenants && ofTenant, given);
  const [tenant, bare] = partsOf(declared, key);
  const formIn = (place: (typeof partitions)[number]): string =>
    scoped(tenant && storable(tenant, 60), storedForm(Buffer.from(bare), prefixOf(declared, place)));
  const forms = [...new Set([...partitions.map(formIn), storable(key, MAX_KEY_BYTES)])];
  const firsts = `select w.* from queues q, unnest($1::text[]) as given(key), lateral (
    select * from ${service.schema}.waiting
    where partition_id = q.partition_id and handler = q.handler and key = given.key order by seq limit 1) w`;
  const [held, letters, states] = await Promise.all([
    service.read<HeldRow>(heldSql(service, firsts), [forms]),
    findLetters(
      service,
      { key: bare, tenant: tenant || undefined },
      { order: 'newest', from: undefined, limit: SHOWN_LETTERS },
    ),
    statesWithId(service, key),
  ]);
  const own = held.filter((row) => toHeldKey(service, declared, row).key === key || row.key === formIn(row));
  return {
    key,
    holds: await Promise.all(own.map((row) => holdOf(service, declared, row))),
    deadLetters: letters.items,
    states,
  };
}
