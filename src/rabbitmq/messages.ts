import { isUtf8 } from 'node:buffer';
import type { Message, Options } from 'amqplib';
import { headerText } from '../runtime/messages/headers.js';
import type { Header, WireRecord } from '../runtime/ports/record.js';
import { packRecords, recordSize, unpackRecords } from '../runtime/record-bytes.js';

const KEY = 'millrace_key';
const PACKED = 'application/vnd.millrace.record';
// All headers must fit in one frame, and a name or property in a short string.
const HEADER_BYTES = 3_000;
const SHORT_BYTES = 255;
const OF_THE_BROKER = /^(x-(stream-offset|delivery-count|acquired-count)$|B?CC$)/;

export interface Outgoing {
  readonly type: string;
  readonly body: Buffer;
  readonly options: Options.Publish;
}

function short(text: string | undefined): string | undefined {
  return text !== undefined && Buffer.byteLength(text) <= SHORT_BYTES ? text : undefined;
}

/** Undefined unless AMQP's table, as a stream keeps it, gives them back unchanged. */
function tableOf({ key, headers }: WireRecord): Record<string, string> | undefined {
  if (recordSize({ key, value: null, headers }) > HEADER_BYTES || headers.some(([name]) => name === KEY))
    return undefined;
  const table = new Map<string, string>();
  for (const [name, value] of key ? [...headers, [KEY, key] as const] : headers) {
    const isText = typeof value === 'string' || (value !== null && isUtf8(value));
    const isFree = !table.has(name) && !OF_THE_BROKER.test(name) && !/^(x-|!$|__proto__$)/.test(name);
    if (!isText || !isFree || !short(name)) return undefined;
    table.set(name, String(value));
  }
  return Object.fromEntries(table);
}

/** The body is the payload, so that any client can read it. A record that AMQP cannot hold so is packed whole. */
export function toMessage(record: WireRecord): Outgoing {
  const headers = tableOf(record);
  const type = short(headerText(record, 'ce_type')) ?? '';
  const common = { persistent: true, mandatory: true, messageId: short(headerText(record, 'ce_id')) };
  const contentType = short(headerText(record, 'content-type'));
  return headers && record.value?.length && contentType !== PACKED
    ? { type, body: record.value, options: { ...common, headers, contentType } }
    : { type, body: packRecords([record]), options: { ...common, contentType: PACKED } };
}

export function toRecord({ content, properties }: Message): WireRecord {
  const packed = properties.contentType === PACKED ? unpackRecords(content) : undefined;
  if (packed?.length === 1) return packed[0] as WireRecord;
  const { [KEY]: key, ...table } = properties.headers ?? {};
  const headers = Object.entries(table).flatMap(([name, value]): Header[] =>
    OF_THE_BROKER.test(name) ? [] : [[name, fieldOf(value)]],
  );
  // What another client says in AMQP's own terms.
  const said = { ce_id: properties.messageId, ce_type: properties.type, 'content-type': properties.contentType };
  for (const [name, value] of Object.entries(said)) if (value && !(name in table)) headers.push([name, String(value)]);
  return { key: key == null ? null : Buffer.from(fieldOf(key)), value: content, headers };
}

function fieldOf(value: unknown): string | Buffer {
  if (Buffer.isBuffer(value)) return value;
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}
