import type { MigrationSet } from '../migrator.js';

// Frozen once released: the migrator refuses a migration whose text has changed.
const CREATE_LOG = `
create table millrace.channel_topics (
  id integer generated always as identity primary key,
  name text not null unique,
  partitions integer not null check (partitions > 0),
  retention interval not null
);

-- The log holds every offset from start_offset up to, but not including, end_offset.
create table millrace.channel_partitions (
  topic_id integer not null references millrace.channel_topics on delete cascade,
  partition integer not null,
  start_offset bigint not null default 0,
  end_offset bigint not null default 0,
  primary key (topic_id, partition)
) with (fillfactor = 20);

-- Records that were sent together, packed into one row.
create table millrace.channel_batches (
  topic_id integer not null,
  partition integer not null,
  end_offset bigint not null,
  appended_at timestamptz not null,
  records bytea not null,
  primary key (topic_id, partition, end_offset),
  foreign key (topic_id, partition) references millrace.channel_partitions on delete cascade
) with (autovacuum_vacuum_scale_factor = 0.02);

do $$ begin
  alter table millrace.channel_batches alter records set compression lz4;
exception when feature_not_supported then null;
end $$;

create table millrace.channel_groups (
  name text primary key,
  version bigint not null default 0,
  owners json not null default '{}'
);

create table millrace.channel_subscriptions (
  topic text not null,
  group_name text not null references millrace.channel_groups on delete cascade,
  primary key (topic, group_name)
);

create table millrace.channel_members (
  group_name text not null references millrace.channel_groups on delete cascade,
  id text not null,
  topics text[] not null,
  expires_at timestamptz not null,
  primary key (group_name, id)
) with (fillfactor = 20);

create table millrace.channel_positions (
  group_name text not null references millrace.channel_groups on delete cascade,
  topic_id integer not null references millrace.channel_topics on delete cascade,
  partition integer not null,
  acknowledged bigint not null,
  primary key (group_name, topic_id, partition)
) with (fillfactor = 20);
`;

export const CHANNEL_MIGRATIONS: MigrationSet = {
  schema: 'millrace',
  table: 'channel_migrations',
  owner: "Millrace's Postgres channel",
  migrations: [{ version: 1, name: 'create_log', sql: CREATE_LOG }],
};
