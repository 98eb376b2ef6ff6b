// The schemas of what the API answers.
import type * as View from '../../operations/views.js';
import {
  anything,
  flag,
  integer,
  listOf,
  mapOf,
  number,
  object,
  orNull,
  type Properties,
  type Schema,
  text,
  time,
} from './schema.js';

const maybeText = orNull(text);
const problems = listOf(object<View.Problem>({ source: text, code: text, message: text }, 'Problem'));
const next = { ...maybeText, description: 'The cursor that goes on from here. Null at the end.' };

export function pageOf(item: Schema): Schema {
  return object<View.Page<unknown>>({ items: listOf(item), next });
}

export function gatheredPageOf(item: Schema): Schema {
  return object<View.Page<unknown> & View.Gathered>({ items: listOf(item), next, problems });
}

export const failure = object(
  {
    error: {
      type: 'object',
      required: ['code', 'message'],
      properties: { code: text, message: text, violations: listOf(object({ path: text, message: text })) },
    },
  },
  'Failure',
);
export const done = object({ done: { const: true } }, 'Done');
export const changed = object({ changed: { ...flag, description: 'False if it was so already.' } }, 'Changed');
export const session = object<View.Session>(
  { name: text, role: { enum: ['operator', 'viewer'] }, canSignOut: flag },
  'Session',
);
export const services = object<View.ServiceList>({ services: listOf(text), withTenants: listOf(text), problems });

const handler = object<View.HandlerOverview>(
  {
    id: text,
    channel: maybeText,
    takes: listOf(text),
    workers: integer,
    rate: number,
    failureRate: number,
    lag: orNull(integer),
    oldestMs: orNull(number),
    heldKeys: integer,
    parked: integer,
    isCapped: flag,
    deadLetters: integer,
    hasMoreDeadLetters: flag,
    pause: orNull(object<View.PauseView>({ reason: text, actor: text, since: time })),
    halted: maybeText,
    series: object<View.Series>({ handled: listOf(number), failed: listOf(number), lag: listOf(number) }),
  },
  'Handler',
);
const service = object<View.ServiceOverview>(
  {
    name: text,
    workers: integer,
    relays: integer,
    outboxAgeMs: orNull(number),
    deadLetters: integer,
    hasMoreDeadLetters: flag,
    problems: listOf(text),
    handlers: listOf(handler),
    channels: listOf(object<View.ChannelView>({ name: text, transport: text, topic: text, reads: flag, writes: flag })),
  },
  'Service',
);
export const overview = object<View.Overview>({ periodSeconds: integer, services: listOf(service), problems });

const summaryFields: Properties<View.LetterSummary> = {
  service: text,
  id: integer,
  channel: text,
  handler: maybeText,
  messageId: text,
  type: maybeText,
  key: maybeText,
  tenant: maybeText,
  attempts: integer,
  error: object<View.ErrorView>({ name: text, code: maybeText, message: text, stack: text }, 'Error'),
  group: text,
  holdsKey: flag,
  failedAt: time,
  source: orNull(object({ topic: text, partition: integer, offset: integer })),
};
const preview = {
  payload: { description: 'Longs are text, and bytes base64. Null if the record cannot be read.' },
  unreadable: maybeText,
};
const bodyFields: Properties<View.Body> = {
  headers: mapOf(text),
  ...preview,
  caveat: maybeText,
  value: { ...maybeText, description: "The record's bytes as base64." },
};
export const letterSummary = object(summaryFields, 'DeadLetterSummary');
export const letter = object<View.Letter>({ ...summaryFields, ...bodyFields }, 'DeadLetter');
export const fixture = object<View.Fixture>(
  { handler: maybeText, type: maybeText, key: maybeText, headers: mapOf(text), payload: anything },
  'Fixture',
);
export const groups = object<View.ErrorGroups & View.Gathered>({
  groups: listOf(object<View.ErrorGroup>({ count: integer, firstFailedAt: time, newest: letterSummary })),
  totals: listOf(object({ service: text, count: integer, upTo: integer })),
  uncounted: listOf(object({ service: text, upTo: integer })),
  problems,
});
export const step = object<View.Step>({ ids: listOf(integer), next }, 'Step');

const heldFields: Properties<View.HeldKey> = {
  service: text,
  key: text,
  handler: text,
  topic: text,
  partition: integer,
  token: text,
  reason: { enum: ['retry', 'dead-letter', 'turn'] },
  attempts: integer,
  error: maybeText,
  since: time,
  retryAt: orNull(time),
  parked: integer,
};
const queued = object<View.QueuedMessage>({
  messageId: text,
  type: maybeText,
  offset: integer,
  sentAt: time,
  ...preview,
});
const hold = object<View.Hold>(
  { ...heldFields, deadLetterId: orNull(integer), isPaused: flag, messages: listOf(queued) },
  'Hold',
);
const stateFields: Properties<View.StateSummary> = { type: text, id: text, version: integer };
export const stateSummary = object(stateFields, 'StateSummary');
export const state = object<View.StateView>({ ...stateFields, state: anything, stream: maybeText }, 'State');
export const heldKeys = object<View.HeldKeys>({
  items: listOf(object(heldFields, 'HeldKey')),
  hasMore: flag,
  problems,
});
export const key = object<View.KeyView>({
  key: text,
  holds: listOf(hold),
  deadLetters: listOf(letterSummary),
  states: listOf(stateSummary),
});
export const timer = object<View.TimerView>(
  {
    id: text,
    name: maybeText,
    dueAt: time,
    channel: maybeText,
    handler: maybeText,
    type: maybeText,
    key: maybeText,
    tenant: maybeText,
    ...preview,
  },
  'Timer',
);
export const event = object<View.EventView>(
  { version: integer, id: text, type: text, occurredAt: time, payload: anything, headers: mapOf(anything) },
  'Event',
);

const auditFields: Properties<View.AuditEntry> = {
  service: text,
  id: integer,
  at: time,
  actor: text,
  action: text,
  details: mapOf(anything),
};
const maybeBody = orNull(object(bodyFields, 'Body'));
export const auditEntry = object(auditFields, 'AuditEntry');
export const auditRecord = object<View.AuditRecord>({ ...auditFields, original: maybeBody, amended: maybeBody });
