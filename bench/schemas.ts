import avsc from 'avsc';

const record = (name: string, fields: object[]): avsc.Type =>
  avsc.Type.forSchema({ type: 'record', name, namespace: 'ledger', fields } as avsc.Schema);

export interface Entry {
  readonly account: string;
  readonly seq: number;
  readonly amount: number;
  readonly failures: number;
  readonly memo: string;
}

export interface Posted {
  readonly account: string;
  readonly seq: number;
  readonly balance: number;
  readonly memo: string;
}

export const ENTRY = record('Entry', [
  { name: 'account', type: 'string' },
  { name: 'seq', type: 'int' },
  { name: 'amount', type: 'long' },
  { name: 'failures', type: 'int', default: 0 },
  { name: 'memo', type: 'string', default: '' },
]);

export const POSTED = record('Posted', [
  { name: 'account', type: 'string' },
  { name: 'seq', type: 'int' },
  { name: 'balance', type: 'long' },
  { name: 'memo', type: 'string' },
]);

export function decode<Value>(type: avsc.Type, bytes: Buffer | null): Value {
  return type.decode(bytes as Buffer, 5).value;
}

/** Registers the schema for a topic, and returns an encoder in Confluent's framing. */
export async function encoderFor(
  registryUrl: string,
  topic: string,
  type: avsc.Type,
): Promise<(value: object) => Buffer> {
  const response = await fetch(`${registryUrl}/subjects/${topic}-value/versions`, {
    method: 'POST',
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({ schema: JSON.stringify(type.schema({ exportAttrs: true })) }),
  });
  if (!response.ok) throw new Error(`The registry answered ${response.status}: ${await response.text()}`);
  const framing = Buffer.alloc(5);
  framing.writeInt32BE(((await response.json()) as { id: number }).id, 1);
  return (value) => Buffer.concat([framing, type.toBuffer(value)]);
}

export function cloudEventHeaders(id: string, type: string, source: string): Record<string, string> {
  return { ce_specversion: '1.0', ce_id: id, ce_type: type, ce_source: source, ce_time: new Date().toISOString() };
}
