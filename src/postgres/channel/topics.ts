import { formatDuration } from '../../model/duration.js';
import { inCreationOrder } from '../../runtime/polled-log/producing.js';
import type { Logger } from '../../runtime/ports/host.js';
import type { TopicSpec } from '../../runtime/ports/transport.js';
import type { LogDatabase } from './log-database.js';

export interface TopicSettings {
  readonly retentionMs?: number;
}

export interface Topic {
  readonly id: number;
  readonly partitions: number;
  readonly retentionMs: number;
}

const DEFAULT_RETENTION_MS = 7 * 86_400_000;

const FIND = `
  select name, id, partitions, extract(epoch from retention)::float8 * 1000 as retention_ms
  from millrace.channel_topics where name = any($1::text[])`;

const CREATE = `
  with created as (
    insert into millrace.channel_topics (name, partitions, retention)
    values ($1, coalesce((select partitions from millrace.channel_topics where name = $2), $3), $4::float8 * interval '1 ms')
    on conflict (name) do nothing
    returning id, partitions
  )
  insert into millrace.channel_partitions (topic_id, partition)
  select id, generate_series(0, partitions - 1) from created`;

export async function findTopics(database: LogDatabase, names: readonly string[]): Promise<Map<string, Topic>> {
  const rows = await database.rows<{ name: string; id: number; partitions: number; retention_ms: number }>(FIND, [
    names,
  ]);
  return new Map(
    rows.map(({ name, id, partitions, retention_ms }) => [
      name,
      { id: Number(id), partitions: Number(partitions), retentionMs: Math.round(Number(retention_ms)) },
    ]),
  );
}

/** A statement for each topic, so that workers that list them in different orders cannot deadlock. */
export async function createTopics(database: LogDatabase, specs: readonly TopicSpec[], log: Logger): Promise<void> {
  const ordered = inCreationOrder(specs);
  await database.migrate();
  const existing = await findTopics(
    database,
    specs.map(({ name }) => name),
  );
  for (const { name, partitions, role, of, delayMs = 0, settings } of ordered) {
    const { retentionMs }: TopicSettings = settings ?? {};
    const topic = existing.get(name);
    if (!topic) {
      const keepMs = (retentionMs ?? DEFAULT_RETENTION_MS) + delayMs;
      await database.rows(CREATE, [name, role === 'retry' ? of : null, partitions, keepMs]);
    } else if (role === 'messages' && retentionMs !== undefined && retentionMs !== topic.retentionMs) {
      log.warn(
        { topic: name },
        `Topic "${name}" keeps records for ${formatDuration(topic.retentionMs)}, not ${formatDuration(retentionMs)}: ` +
          '"retention" applies when a topic is created. To change it, update millrace.channel_topics.retention.',
      );
    }
  }
}
