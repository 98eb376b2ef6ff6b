import { MillraceError } from '../../model/errors.js';
import { isAvro, type MessageType } from '../../model/message.js';
import type { Delivery, WiredChannel } from '../../model/wiring.js';
import type { Engine } from '../engine.js';
import { partitionOf } from '../partitioner.js';
import type { OutboxBatch } from '../ports/changes.js';
import { OUTBOX_SHARDS } from '../ports/outbox.js';
import type { Header, WireRecord } from '../ports/record.js';
import { recordSize, roughSize } from '../record-bytes.js';
import { OWNER_HEADER } from './headers.js';
import { andThen, type Eventually } from './payload.js';

/** A message, apart from its payload. */
export interface Envelope {
  readonly id: string;
  readonly type: string;
  key: string | Buffer | null;
  readonly time: number;
  readonly headers: readonly Header[];
}

/** A message on its way to one or more channels. */
export interface Draft {
  readonly message: MessageType;
  readonly delivery: Delivery;
  readonly envelope: Envelope;
  readonly body: Eventually<Buffer>;
}

export interface Outgoing {
  readonly destination: string;
  readonly record: WireRecord;
}

const SPEC_VERSION: Header = ['ce_specversion', '1.0'];
const AVRO: Header = ['content-type', 'application/avro'];
const JSON_TYPE: Header = ['content-type', 'application/json'];
const BATCH_BYTES = 256 * 1024;

let lastTime: { ms: number; header: Header } | undefined;

function timeHeader(ms: number): Header {
  if (lastTime?.ms !== ms) lastTime = { ms, header: ['ce_time', new Date(ms).toISOString()] };
  return lastTime.header;
}

function toRecord(
  service: string,
  { message, delivery, envelope }: Draft,
  channel: WiredChannel,
  value: Buffer,
): WireRecord {
  const headers: Header[] = [
    SPEC_VERSION,
    ['ce_id', envelope.id],
    ['ce_type', envelope.type],
    ['ce_source', service],
    timeHeader(envelope.time),
    isAvro(message.schema) ? AVRO : JSON_TYPE,
    ...envelope.headers,
  ];
  if (delivery.queued) headers.push([OWNER_HEADER, `${service}/${delivery.queued.handler.id}`]);
  const key = envelope.key ?? envelope.id;
  const record = { key: typeof key === 'string' ? Buffer.from(key) : key, value, headers };
  const size = 3 * roughSize(record) > channel.maxMessageBytes ? recordSize(record) : 0;
  if (size > channel.maxMessageBytes) {
    throw new MillraceError(
      'MESSAGE_TOO_LARGE',
      `"${message.name}" is ${size} bytes with its key and headers, and channel "${channel.name}" takes ${channel.maxMessageBytes}. ` +
        `Send a reference to the data instead, or raise the channel's maxMessageBytes and the broker's limit.`,
    );
  }
  return record;
}

export function toOutgoing({ avro, wiring }: Engine, draft: Draft, channel: WiredChannel): Eventually<Outgoing> {
  const { schema } = draft.message;
  const value = andThen(draft.body, (body) =>
    isAvro(schema)
      ? andThen(avro.framing(schema, channel.declaration.topic, channel.subjects), (framing) =>
          Buffer.concat([framing, body]),
        )
      : body,
  );
  return andThen(value, (bytes) => ({
    destination: channel.name,
    record: toRecord(wiring.name, draft, channel, bytes),
  }));
}

/** One batch, and so one outbox row, for each destination and shard. Records of one key keep their order. */
export function toBatches(outgoing: readonly Outgoing[]): OutboxBatch[] {
  const batches: OutboxBatch[] = [];
  const open = new Map<string, { records: WireRecord[]; bytes: number }[]>();
  for (const { destination, record } of outgoing) {
    const shard = record.key ? partitionOf(record.key, OUTBOX_SHARDS) : 0;
    const shards = open.get(destination) ?? [];
    open.set(destination, shards);
    let batch = shards[shard];
    if (!batch || batch.bytes >= BATCH_BYTES) {
      batch = { records: [], bytes: 0 };
      shards[shard] = batch;
      batches.push({ destination, shard, records: batch.records });
    }
    batch.records.push(record);
    batch.bytes += roughSize(record);
  }
  return batches;
}
