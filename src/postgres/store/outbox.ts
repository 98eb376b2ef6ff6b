import {
  type Lease,
  OUTBOX_SHARDS,
  type OutboxPage,
  type OutboxRow,
  type OutboxStore,
  type UnsentLetter,
} from '../../runtime/ports/outbox.js';
import { packRecords, unpackTrusted } from '../../runtime/record-bytes.js';
import { byteas, int4s, int8s, texts } from '../wire/arrays.js';
import type { Statement } from '../wire/wire.js';
import type { Tables } from './tables.js';

/**
 * Every row that `snapshot` could see, and whose id is below its shard's start, is gone. So a read need not walk over
 * deleted rows, which an old transaction can keep from being vacuumed; and a row that commits late is found by its
 * transaction, which the snapshot could not see.
 */
interface Bookmark {
  readonly snapshot: string;
  readonly starts: readonly number[];
}

/** A shard with nothing to send has one row, with no id. */
interface Row {
  readonly shard: number;
  readonly start: string;
  readonly snapshot: string;
  readonly id: string | null;
  readonly records: Buffer | null;
}

const ROWS_OF_A_SHARD = 250;

function leaseColumns(leases: readonly Lease[]): Buffer[] {
  return [int4s(leases.map(({ shard }) => shard)), int4s(leases.map(({ epoch }) => epoch))];
}

function toPage(destination: string, rows: readonly Row[], maxBytes: number): OutboxPage {
  const starts: number[] = [];
  for (const { shard, start, id } of rows) starts[shard] = id === null ? Number(start) : Number(id) + 1;
  return {
    destination,
    rows: rows.flatMap(({ id, shard, records }) =>
      records ? [{ id: Number(id), destination, shard, records: unpackTrusted(records) }] : [],
    ),
    mayBeCut:
      rows.length >= ROWS_OF_A_SHARD || rows.reduce((sum, row) => sum + (row.records?.length ?? 0), 0) >= maxBytes,
    bookmark: rows[0] && { snapshot: rows[0].snapshot, starts },
  };
}

export class Outbox implements OutboxStore {
  readonly #tables: Tables;
  readonly #outbox: string;
  readonly #held: string;
  readonly #read: string;

  constructor(tables: Tables) {
    this.#tables = tables;
    this.#outbox = `${tables.schema}.outbox`;
    this.#held = `select shard from ${tables.schema}.outbox_shards
      where shard = any($1::int4[]) and epoch = ($2::int4[])[array_position($1, shard)]`;
    // Each scan has just one index that it could use, since the statistics of a queue would pick at random.
    this.#read = `with unseen as materialized (
        select destination, shard, id from ${this.#outbox} where transaction_id >= pg_snapshot_xmax($4::pg_snapshot)
        union all
        select o.* from pg_snapshot_xip($4) as open(id),
          lateral (select destination, shard, id from ${this.#outbox} where transaction_id = open.id offset 0) o
      ), shards as materialized (
        select shard, least(coalesce(($5::int8[])[shard + 1], 0), (select min(id) from unseen where destination = $3 and shard = held.shard)) as start
        from (${this.#held}) held
      ), pending as (
        select s.shard, o.*, sum(bytes) over (order by id) - bytes as before from shards s, lateral (
          select ctid, id, octet_length(records) as bytes from ${this.#outbox}
          where destination = $3 and shard = s.shard and id >= s.start order by destination, shard, id limit ${ROWS_OF_A_SHARD}
        ) o
      )
      select s.shard, start, pg_current_snapshot()::text as snapshot, p.id,
        (select records from ${this.#outbox} where ctid = p.ctid) as records
      from shards s left join pending p on p.shard = s.shard and before < $6::int8 order by p.id`;
  }

  async lease(relayId: string, leaseMs: number): Promise<{ leases: Lease[]; fairShare: number }> {
    const { schema } = this.#tables;
    const shards = `${schema}.outbox_shards`;
    const fairShare = `(select ceil(${OUTBOX_SHARDS}.0 / count(*))::int4 from ${schema}.relays)`;
    const values = [relayId];
    const results = await this.#tables.run<(Lease & { share: number })[][]>([
      this.#takeTurn(),
      {
        text: `insert into ${schema}.relays values ($1, statement_timestamp() + $2::float8 * interval '1 ms')
          on conflict (id) do update set expires_at = excluded.expires_at`,
        values: [relayId, leaseMs],
      },
      { text: `delete from ${schema}.relays where expires_at <= now()` },
      {
        text: `update ${shards} set relay_id = null, epoch = epoch + 1 where relay_id not in (select id from ${schema}.relays)
          or shard in (select shard from ${shards} where relay_id = $1 order by shard offset ${fairShare})`,
        values,
      },
      {
        text: `update ${shards} set relay_id = $1, epoch = epoch + 1 where shard = any(array(
          select shard from ${shards} where relay_id is null order by shard
          limit ${fairShare} - (select count(*) from ${shards} where relay_id = $1)))`,
        values,
      },
      { text: `select shard, epoch from ${shards} where relay_id = $1 order by shard`, values },
      { text: `select ${fairShare} as share` },
    ]);
    return { leases: results.at(-2) as Lease[], fairShare: Number(results.at(-1)?.[0]?.share) };
  }

  async resign(relayId: string): Promise<void> {
    const { schema } = this.#tables;
    const values = [relayId];
    await this.#tables.run([
      this.#takeTurn(),
      { text: `delete from ${schema}.relays where id = $1`, values },
      { text: `update ${schema}.outbox_shards set relay_id = null, epoch = epoch + 1 where relay_id = $1`, values },
    ]);
  }

  async read(
    leases: readonly Lease[],
    from: readonly { readonly destination: string; readonly bookmark: unknown }[],
    maxBytes: number,
  ): Promise<OutboxPage[]> {
    const held = leaseColumns(leases);
    const results = await this.#tables.run<Row[][]>(
      from.map(({ destination, bookmark }) => {
        const { snapshot = null, starts = [] } = (bookmark ?? {}) as Partial<Bookmark>;
        return { text: this.#read, values: [...held, destination, snapshot, int8s([...starts]), maxBytes] };
      }),
    );
    return from.map(({ destination }, at) => toPage(destination, results[at] as Row[], maxBytes));
  }

  async remove(
    leases: readonly Lease[],
    rows: readonly OutboxRow[],
    unsent: readonly UnsentLetter[],
  ): Promise<boolean> {
    const [row] = await this.#tables.rows<{ count: string }>(
      `with removed as (
        delete from ${this.#outbox} where ctid = any(array(
          select found.ctid from unnest($3::int8[], $11::text[], $12::int4[]) as given(id, destination, shard), lateral (
            select ctid from ${this.#outbox}
            where destination = given.destination and shard = given.shard and id = given.id limit 1
          ) found where given.shard = any(array(${this.#held}))
        )) returning id, destination, shard
      ), buried as (
        insert into ${this.#tables.schema}.dead_letters
          (channel, message_id, type, key, error, record, destination, shard, attempts)
        select channel, message_id, type, key, error::json, record, destination, shard, 1
        from unnest($4::int8[], $5::text[], $6::text[], $7::text[], $8::text[], $9::text[], $10::bytea[])
          with ordinality as given(id, channel, message_id, type, key, error, record, place)
        join removed using (id) order by place
      ) select count(*) from removed`,
      [
        ...leaseColumns(leases),
        int8s(rows.map(({ id }) => id)),
        int8s(unsent.map(({ rowId }) => rowId)),
        ...(['channel', 'messageId', 'type', 'key'] as const).map((name) =>
          texts(unsent.map((letter) => letter[name])),
        ),
        texts(unsent.map(({ error }) => JSON.stringify(error))),
        byteas(unsent.map(({ record }) => packRecords([record]))),
        texts(rows.map(({ destination }) => destination)),
        int4s(rows.map(({ shard }) => shard)),
      ],
    );
    return Number(row?.count) === rows.length;
  }

  async destinations(): Promise<string[]> {
    const rows = await this.#tables.rows<{ destination: string }>(
      `with recursive found as (
        select min(destination) as destination from ${this.#outbox}
        union all
        select (select min(destination) from ${this.#outbox} where destination > found.destination)
        from found where destination is not null
      ) select destination from found where destination is not null`,
    );
    return rows.map(({ destination }) => destination);
  }

  #takeTurn(): Statement {
    return { text: `select from ${this.#tables.schema}.outbox_shards where shard = 0 for update` };
  }
}
