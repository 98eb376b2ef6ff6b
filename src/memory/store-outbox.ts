import type { OutboxBatch } from '../runtime/ports/changes.js';
import { type Lease, OUTBOX_SHARDS, type OutboxRow } from '../runtime/ports/outbox.js';
import { packRecords, unpackTrusted } from '../runtime/record-bytes.js';

export type OutboxPlace = Omit<OutboxBatch, 'records'>;

interface Row extends OutboxPlace {
  readonly bytes: Buffer;
}

interface Shard {
  readonly shard: number;
  epoch: number;
  owner: string | undefined;
}

/** Rows get their ids as they commit, so none ever appears behind a reader, and reading needs no bookmark. */
export class OutboxTable {
  readonly #rows = new Map<number, Row>();
  /** When each relay's leases expire. */
  readonly #relays = new Map<string, number>();
  readonly #shards: Shard[] = Array.from({ length: OUTBOX_SHARDS }, (_, shard) => ({
    shard,
    epoch: 0,
    owner: undefined,
  }));
  #lastId = 0;

  add({ destination, shard, records }: OutboxBatch): void {
    this.#rows.set(++this.#lastId, { destination, shard, bytes: packRecords(records) });
  }

  lease(relayId: string, leaseMs: number, now: number): { leases: Lease[]; fairShare: number } {
    this.#expire(now);
    this.#relays.set(relayId, now + leaseMs);
    const fairShare = Math.ceil(OUTBOX_SHARDS / this.#relays.size);
    const ownedBy = (id: string | undefined): Shard[] => this.#shards.filter(({ owner }) => owner === id);
    for (const surplus of ownedBy(relayId).slice(fairShare)) surplus.owner = undefined;
    for (const free of ownedBy(undefined).slice(0, fairShare - ownedBy(relayId).length)) {
      free.owner = relayId;
      free.epoch++;
    }
    return { leases: ownedBy(relayId).map(({ shard, epoch }) => ({ shard, epoch })), fairShare };
  }

  resign(relayId: string): void {
    this.#relays.delete(relayId);
    for (const shard of this.#shards) if (shard.owner === relayId) shard.owner = undefined;
  }

  read(leases: readonly Lease[], destination: string, maxBytes: number, now: number): OutboxRow[] {
    const held = this.#held(leases, now);
    const rows: OutboxRow[] = [];
    let bytes = 0;
    for (const [id, row] of this.#rows) {
      if (row.destination !== destination || !held.has(row.shard)) continue;
      rows.push({ id, destination, shard: row.shard, records: unpackTrusted(Buffer.from(row.bytes)) });
      bytes += row.bytes.length;
      if (bytes >= maxBytes) break;
    }
    return rows;
  }

  /** Returns where each row that it removed was, by id. */
  remove(leases: readonly Lease[], ids: readonly number[], now: number): Map<number, OutboxPlace> {
    const held = this.#held(leases, now);
    const removed = new Map<number, OutboxPlace>();
    for (const id of ids) {
      const row = this.#rows.get(id);
      if (!row || !held.has(row.shard)) continue;
      this.#rows.delete(id);
      removed.set(id, { destination: row.destination, shard: row.shard });
    }
    return removed;
  }

  /** In order. */
  idsOf(destinations: readonly string[]): number[] {
    return [...this.#rows].flatMap(([id, { destination }]) => (destinations.includes(destination) ? id : []));
  }

  destinations(): string[] {
    return [...new Set(Array.from(this.#rows.values(), ({ destination }) => destination))];
  }

  #held(leases: readonly Lease[], now: number): Set<number> {
    this.#expire(now);
    const holds = ({ shard, epoch }: Lease): boolean =>
      this.#shards[shard]?.owner !== undefined && this.#shards[shard].epoch === epoch;
    return new Set(leases.filter(holds).map(({ shard }) => shard));
  }

  #expire(now: number): void {
    for (const [relayId, expiresAt] of this.#relays) if (expiresAt <= now) this.resign(relayId);
  }
}
