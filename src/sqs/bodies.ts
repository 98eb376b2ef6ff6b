import type { Message } from '@aws-sdk/client-sqs';
import type { WireRecord } from '../runtime/ports/record.js';
import type { Refusal } from '../runtime/ports/transport.js';
import { packRecords, recordSize, unpackRecords } from '../runtime/record-bytes.js';

export const MAX_BODY_BYTES = 1_048_576;
/** A body is text, and base64 makes four bytes of three. */
export const MAX_RECORD_BYTES = 786_000;
// Small enough for any queue that was made when 256 KiB was the most.
const PACK_BYTES = 180_000;
const MARK = 'millrace:1:';

/** Many records go in one body. SendMessageBatch can fail for one entry and take the next, which would lose the order. */
export function toBodies(records: readonly WireRecord[]): { bodies: string[]; refusals: Refusal[] } {
  const packs: WireRecord[][] = [];
  const refusals: Refusal[] = [];
  let bytes = Infinity;
  for (const [index, record] of records.entries()) {
    const size = recordSize(record);
    if (size > MAX_RECORD_BYTES) {
      refusals.push({ index, reason: `The record has ${size} bytes, and SQS takes ${MAX_RECORD_BYTES}.` });
      continue;
    }
    if (bytes + size > PACK_BYTES) {
      packs.push([]);
      bytes = 0;
    }
    packs.at(-1)?.push(record);
    bytes += size;
  }
  return { bodies: packs.map((pack) => MARK + packRecords(pack).toString('base64')), refusals };
}

/** Another sender's body is passed on as it is, so that it cannot hold up the queue. */
export function toRecords({ Body = '', MessageId = '' }: Message): WireRecord[] {
  const packed = Body.startsWith(MARK) ? unpackRecords(Buffer.from(Body.slice(MARK.length), 'base64')) : undefined;
  return packed ?? [{ key: null, value: Buffer.from(Body), headers: [['ce_id', MessageId]] }];
}
