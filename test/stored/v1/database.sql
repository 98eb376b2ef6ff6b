
SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA millrace;
CREATE SCHEMA millrace_kept;
CREATE SCHEMA millrace_rented;
CREATE FUNCTION millrace_kept.expect(holds boolean, state text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  if holds is not true then raise exception 'Millrace undid a commit that was out of date' using errcode = state; end if;
end $$;
CREATE FUNCTION millrace_kept.readable(json_text text) RETURNS jsonb
    LANGUAGE sql IMMUTABLE
    AS $$
  select regexp_replace(json_text, '(?<!\\)((?:\\\\)*)\\(u0000|ud[89a-f][0-9a-f]{2})', '\1\\\\\2', 'g')::jsonb
$$;
CREATE FUNCTION millrace_kept.tenant_of(record bytea) RETURNS text
    LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE
    AS $_$
declare
  name constant bytea := int4send(6) || 'tenant'::bytea;
  bytes bytea;
  at integer := 1;
  size integer;
  field integer := 0;
  is_wanted boolean := false;
  found text;
begin
  if position(name in record) = 0 then return null; end if;
  -- Unpacked once, rather than at each look.
  bytes := record || ''::bytea;
  while at + 3 <= length(bytes) loop
    field := field + 1;
    -- The third is the number of headers; names and values follow in turn.
    size := case when field = 3 then 0 else greatest(0, ('x' || encode(substr(bytes, at, 4), 'hex'))::bit(32)::integer) end;
    if is_wanted then found := encode(substr(bytes, at + 4, size), 'escape'); end if;
    is_wanted := field > 3 and field % 2 = 0 and substr(bytes, at, 10) = name;
    at := at + 4 + size;
  end loop;
  return case when found ~ '^[A-Za-z0-9_-]{1,40}$' then found end;
end $_$;
CREATE FUNCTION millrace_rented.expect(holds boolean, state text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  if holds is not true then raise exception 'Millrace undid a commit that was out of date' using errcode = state; end if;
end $$;
CREATE FUNCTION millrace_rented.readable(json_text text) RETURNS jsonb
    LANGUAGE sql IMMUTABLE
    AS $$
  select regexp_replace(json_text, '(?<!\\)((?:\\\\)*)\\(u0000|ud[89a-f][0-9a-f]{2})', '\1\\\\\2', 'g')::jsonb
$$;
CREATE FUNCTION millrace_rented.tenant_of(record bytea) RETURNS text
    LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE
    AS $_$
declare
  name constant bytea := int4send(6) || 'tenant'::bytea;
  bytes bytea;
  at integer := 1;
  size integer;
  field integer := 0;
  is_wanted boolean := false;
  found text;
begin
  if position(name in record) = 0 then return null; end if;
  -- Unpacked once, rather than at each look.
  bytes := record || ''::bytea;
  while at + 3 <= length(bytes) loop
    field := field + 1;
    -- The third is the number of headers; names and values follow in turn.
    size := case when field = 3 then 0 else greatest(0, ('x' || encode(substr(bytes, at, 4), 'hex'))::bit(32)::integer) end;
    if is_wanted then found := encode(substr(bytes, at + 4, size), 'escape'); end if;
    is_wanted := field > 3 and field % 2 = 0 and substr(bytes, at, 10) = name;
    at := at + 4 + size;
  end loop;
  return case when found ~ '^[A-Za-z0-9_-]{1,40}$' then found end;
end $_$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE millrace.channel_batches (
    topic_id integer NOT NULL,
    partition integer NOT NULL,
    end_offset bigint NOT NULL,
    appended_at timestamp with time zone NOT NULL,
    records bytea NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE millrace.channel_groups (
    name text NOT NULL,
    version bigint DEFAULT 0 NOT NULL,
    owners json DEFAULT '{}'::json NOT NULL
);
CREATE TABLE millrace.channel_members (
    group_name text NOT NULL,
    id text NOT NULL,
    topics text[] NOT NULL,
    expires_at timestamp with time zone NOT NULL
)
WITH (fillfactor='20');
CREATE TABLE millrace.channel_migrations (
    version bigint NOT NULL,
    name text NOT NULL,
    checksum text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE millrace.channel_partitions (
    topic_id integer NOT NULL,
    partition integer NOT NULL,
    start_offset bigint DEFAULT 0 NOT NULL,
    end_offset bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='20');
CREATE TABLE millrace.channel_positions (
    group_name text NOT NULL,
    topic_id integer NOT NULL,
    partition integer NOT NULL,
    acknowledged bigint NOT NULL
)
WITH (fillfactor='20');
CREATE TABLE millrace.channel_subscriptions (
    topic text NOT NULL,
    group_name text NOT NULL
);
CREATE TABLE millrace.channel_topics (
    id integer NOT NULL,
    name text NOT NULL,
    partitions integer NOT NULL,
    retention interval NOT NULL,
    CONSTRAINT channel_topics_partitions_check CHECK ((partitions > 0))
);
ALTER TABLE millrace.channel_topics ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace.channel_topics_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace.key_migrations (
    version bigint NOT NULL,
    name text NOT NULL,
    checksum text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE millrace.subject_key_era (
    era uuid NOT NULL
);
CREATE TABLE millrace.subject_keys (
    id text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    master text COLLATE pg_catalog."C",
    wrapped bytea,
    forgotten_at timestamp with time zone
);
CREATE TABLE millrace_kept.aggregates (
    type text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL,
    state json NOT NULL,
    document jsonb
)
WITH (fillfactor='70');
CREATE TABLE millrace_kept.alerts (
    id boolean DEFAULT true NOT NULL,
    bookmark pg_snapshot DEFAULT '1:1:'::pg_snapshot NOT NULL,
    sent_at timestamp with time zone,
    next_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    CONSTRAINT alerts_id_check CHECK (id)
);
CREATE TABLE millrace_kept.app_migrations (
    version bigint NOT NULL,
    name text NOT NULL,
    checksum text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE millrace_kept.audit (
    id bigint NOT NULL,
    acted_at timestamp with time zone DEFAULT statement_timestamp() NOT NULL,
    actor text NOT NULL,
    action text NOT NULL,
    details json NOT NULL,
    original bytea,
    amended bytea
);
ALTER TABLE millrace_kept.audit ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_kept.audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_kept.dead_letters (
    id bigint NOT NULL,
    channel text NOT NULL,
    handler text,
    message_id text NOT NULL,
    type text,
    key text,
    record bytea NOT NULL,
    partition_id integer,
    record_offset bigint,
    record_time bigint,
    destination text,
    shard integer,
    attempts integer NOT NULL,
    error json NOT NULL,
    hold_token uuid,
    tenant text GENERATED ALWAYS AS (millrace_kept.tenant_of(record)) STORED COLLATE pg_catalog."C",
    error_group bigint GENERATED ALWAYS AS (hashtextextended(((((COALESCE(handler, ''::text) || ' '::text) || COALESCE((error ->> 'name'::text), ''::text)) || ' '::text) || regexp_replace("left"(COALESCE((error ->> 'message'::text), ''::text), 300), '"[^"]*"|[[:alnum:]_-]*[0-9][[:alnum:]_-]*'::text, '#'::text, 'g'::text)), (0)::bigint)) STORED NOT NULL,
    failed_at timestamp with time zone DEFAULT statement_timestamp() NOT NULL,
    transaction_id xid8 DEFAULT pg_current_xact_id() NOT NULL
)
WITH (autovacuum_vacuum_insert_scale_factor='0', autovacuum_vacuum_insert_threshold='10000');
ALTER TABLE millrace_kept.dead_letters ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_kept.dead_letters_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_kept.declaration (
    id boolean DEFAULT true NOT NULL,
    app json NOT NULL,
    by_worker boolean NOT NULL,
    declared_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT declaration_id_check CHECK (id)
);
CREATE VIEW millrace_kept.documents AS
 SELECT substr(aggregates.type, (length('document:'::text) + 1)) AS collection,
    aggregates.id,
    aggregates.document
   FROM millrace_kept.aggregates
  WHERE ((aggregates.document IS NOT NULL) AND (aggregates.type !~~ '%:rebuild'::text));
CREATE SEQUENCE millrace_kept.event_positions
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE millrace_kept.events (
    "position" bigint DEFAULT nextval('millrace_kept.event_positions'::regclass) NOT NULL,
    version bigint NOT NULL,
    occurred_at timestamp with time zone NOT NULL,
    schema_version integer NOT NULL,
    stream text NOT NULL COLLATE pg_catalog."C",
    stream_id text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL,
    type text NOT NULL,
    payload json NOT NULL,
    headers json NOT NULL
)
PARTITION BY LIST (stream);
CREATE TABLE millrace_kept.inbox (
    id uuid NOT NULL,
    handler text NOT NULL COLLATE pg_catalog."C",
    partition_id integer,
    record_offset bigint,
    marked_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE millrace_kept.late_records (
    step text NOT NULL COLLATE pg_catalog."C",
    count bigint NOT NULL
)
WITH (fillfactor='10');
CREATE TABLE millrace_kept.migrations (
    version bigint NOT NULL,
    name text NOT NULL,
    checksum text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE millrace_kept.outbox (
    id bigint NOT NULL,
    destination text NOT NULL COLLATE pg_catalog."C",
    shard integer NOT NULL,
    transaction_id xid8 DEFAULT pg_current_xact_id() NOT NULL,
    created_at timestamp with time zone DEFAULT statement_timestamp() NOT NULL,
    records bytea NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', autovacuum_vacuum_cost_delay='0', toast_tuple_target='8160', vacuum_truncate='false');
ALTER TABLE millrace_kept.outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_kept.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_kept.outbox_shards (
    shard integer NOT NULL,
    epoch integer DEFAULT 0 NOT NULL,
    relay_id uuid
)
WITH (fillfactor='10');
CREATE TABLE millrace_kept.partitions (
    id integer NOT NULL,
    transport text NOT NULL,
    topic text NOT NULL,
    partition integer NOT NULL,
    epoch integer DEFAULT 1 NOT NULL,
    next_offset bigint,
    last_offset bigint,
    last_time bigint,
    touched_at timestamp with time zone DEFAULT now() NOT NULL,
    note text,
    cursor text
)
WITH (fillfactor='10');
ALTER TABLE millrace_kept.partitions ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_kept.partitions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_kept.pauses (
    handler text NOT NULL COLLATE pg_catalog."C",
    reason text NOT NULL,
    actor text NOT NULL,
    paused_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE millrace_kept.relays (
    id uuid NOT NULL,
    expires_at timestamp with time zone NOT NULL
)
WITH (fillfactor='10');
CREATE TABLE millrace_kept.samples (
    handler text NOT NULL COLLATE pg_catalog."C",
    slot integer NOT NULL,
    period bigint NOT NULL,
    handled bigint NOT NULL,
    failed bigint NOT NULL,
    dead_letters bigint NOT NULL,
    lag bigint NOT NULL
)
WITH (fillfactor='50');
CREATE TABLE millrace_kept.shared_events (
    "position" bigint DEFAULT nextval('millrace_kept.event_positions'::regclass) NOT NULL,
    version bigint NOT NULL,
    occurred_at timestamp with time zone NOT NULL,
    schema_version integer NOT NULL,
    stream text NOT NULL COLLATE pg_catalog."C",
    stream_id text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL,
    type text NOT NULL,
    payload json NOT NULL,
    headers json NOT NULL
);
CREATE TABLE millrace_kept.step_states (
    ends bigint NOT NULL,
    starts bigint NOT NULL,
    version bigint NOT NULL,
    event_time bigint NOT NULL,
    due bigint,
    partition integer NOT NULL,
    closes boolean NOT NULL,
    step text NOT NULL COLLATE pg_catalog."C",
    store text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    long_key text,
    value text NOT NULL
)
WITH (fillfactor='70', autovacuum_vacuum_scale_factor='0.02');
CREATE VIEW millrace_kept.stream_tables AS
 SELECT step_states.step AS name,
    step_states.key,
    (millrace_kept.readable(step_states.long_key) #>> '{}'::text[]) AS long_key,
    millrace_kept.readable(step_states.value) AS value,
    to_timestamp((((step_states.event_time)::numeric / 1000.0))::double precision) AS event_time
   FROM millrace_kept.step_states
  WHERE (step_states.store = 'table'::text);
CREATE VIEW millrace_kept.stream_times AS
 SELECT ((partitions.cursor)::json ->> 'stage'::text) AS name,
    partitions.partition,
    to_timestamp(((((((partitions.cursor)::json ->> 'time'::text))::bigint)::numeric / 1000.0))::double precision) AS stream_time
   FROM millrace_kept.partitions
  WHERE ((((partitions.cursor)::json ->> 'time'::text))::bigint > 0);
CREATE VIEW millrace_kept.stream_windows AS
 SELECT step_states.step AS name,
    step_states.key,
    (millrace_kept.readable(step_states.long_key) #>> '{}'::text[]) AS long_key,
    to_timestamp((((step_states.starts)::numeric / 1000.0))::double precision) AS starts_at,
    to_timestamp((((step_states.ends)::numeric / 1000.0))::double precision) AS ends_at,
    millrace_kept.readable(step_states.value) AS value
   FROM millrace_kept.step_states
  WHERE (step_states.store = 'windows'::text);
CREATE TABLE millrace_kept.timers (
    id bigint NOT NULL,
    due_at timestamp with time zone NOT NULL,
    shard integer NOT NULL,
    name text COLLATE pg_catalog."C",
    destination text NOT NULL COLLATE pg_catalog."C",
    record bytea NOT NULL,
    transaction_id xid8 DEFAULT pg_current_xact_id() NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', autovacuum_vacuum_cost_delay='0');
ALTER TABLE millrace_kept.timers ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_kept.timers_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_kept.waiting (
    token uuid NOT NULL,
    seq bigint NOT NULL,
    partition_id integer NOT NULL,
    handler text NOT NULL COLLATE pg_catalog."C",
    key text COLLATE pg_catalog."C",
    type text,
    record bytea NOT NULL,
    record_offset bigint NOT NULL,
    record_time bigint NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    error text,
    due_at timestamp with time zone,
    run_at timestamp with time zone,
    stream_time bigint,
    priority integer,
    discarded boolean DEFAULT false NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', autovacuum_vacuum_cost_delay='0');
ALTER TABLE millrace_kept.waiting ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_kept.waiting_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_kept.workers (
    id uuid NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL,
    span_ms double precision NOT NULL,
    handlers jsonb NOT NULL,
    problems jsonb NOT NULL
)
WITH (fillfactor='10');
CREATE TABLE millrace_rented.aggregates (
    type text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL,
    state json NOT NULL,
    document jsonb
)
WITH (fillfactor='70');
CREATE TABLE millrace_rented.alerts (
    id boolean DEFAULT true NOT NULL,
    bookmark pg_snapshot DEFAULT '1:1:'::pg_snapshot NOT NULL,
    sent_at timestamp with time zone,
    next_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    CONSTRAINT alerts_id_check CHECK (id)
);
CREATE TABLE millrace_rented.audit (
    id bigint NOT NULL,
    acted_at timestamp with time zone DEFAULT statement_timestamp() NOT NULL,
    actor text NOT NULL,
    action text NOT NULL,
    details json NOT NULL,
    original bytea,
    amended bytea
);
ALTER TABLE millrace_rented.audit ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_rented.audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_rented.dead_letters (
    id bigint NOT NULL,
    channel text NOT NULL,
    handler text,
    message_id text NOT NULL,
    type text,
    key text,
    record bytea NOT NULL,
    partition_id integer,
    record_offset bigint,
    record_time bigint,
    destination text,
    shard integer,
    attempts integer NOT NULL,
    error json NOT NULL,
    hold_token uuid,
    tenant text GENERATED ALWAYS AS (millrace_rented.tenant_of(record)) STORED COLLATE pg_catalog."C",
    error_group bigint GENERATED ALWAYS AS (hashtextextended(((((COALESCE(handler, ''::text) || ' '::text) || COALESCE((error ->> 'name'::text), ''::text)) || ' '::text) || regexp_replace("left"(COALESCE((error ->> 'message'::text), ''::text), 300), '"[^"]*"|[[:alnum:]_-]*[0-9][[:alnum:]_-]*'::text, '#'::text, 'g'::text)), (0)::bigint)) STORED NOT NULL,
    failed_at timestamp with time zone DEFAULT statement_timestamp() NOT NULL,
    transaction_id xid8 DEFAULT pg_current_xact_id() NOT NULL
)
WITH (autovacuum_vacuum_insert_scale_factor='0', autovacuum_vacuum_insert_threshold='10000');
ALTER TABLE millrace_rented.dead_letters ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_rented.dead_letters_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_rented.declaration (
    id boolean DEFAULT true NOT NULL,
    app json NOT NULL,
    by_worker boolean NOT NULL,
    declared_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT declaration_id_check CHECK (id)
);
CREATE VIEW millrace_rented.documents AS
 SELECT substr(aggregates.type, (length('document:'::text) + 1)) AS collection,
    aggregates.id,
    aggregates.document
   FROM millrace_rented.aggregates
  WHERE ((aggregates.document IS NOT NULL) AND (aggregates.type !~~ '%:rebuild'::text));
CREATE SEQUENCE millrace_rented.event_positions
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE millrace_rented.events (
    "position" bigint DEFAULT nextval('millrace_rented.event_positions'::regclass) NOT NULL,
    version bigint NOT NULL,
    occurred_at timestamp with time zone NOT NULL,
    schema_version integer NOT NULL,
    stream text NOT NULL COLLATE pg_catalog."C",
    stream_id text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL,
    type text NOT NULL,
    payload json NOT NULL,
    headers json NOT NULL
)
PARTITION BY LIST (stream);
CREATE TABLE millrace_rented.inbox (
    id uuid NOT NULL,
    handler text NOT NULL COLLATE pg_catalog."C",
    partition_id integer,
    record_offset bigint,
    marked_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE millrace_rented.late_records (
    step text NOT NULL COLLATE pg_catalog."C",
    count bigint NOT NULL
)
WITH (fillfactor='10');
CREATE TABLE millrace_rented.migrations (
    version bigint NOT NULL,
    name text NOT NULL,
    checksum text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE millrace_rented.outbox (
    id bigint NOT NULL,
    destination text NOT NULL COLLATE pg_catalog."C",
    shard integer NOT NULL,
    transaction_id xid8 DEFAULT pg_current_xact_id() NOT NULL,
    created_at timestamp with time zone DEFAULT statement_timestamp() NOT NULL,
    records bytea NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', autovacuum_vacuum_cost_delay='0', toast_tuple_target='8160', vacuum_truncate='false');
ALTER TABLE millrace_rented.outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_rented.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_rented.outbox_shards (
    shard integer NOT NULL,
    epoch integer DEFAULT 0 NOT NULL,
    relay_id uuid
)
WITH (fillfactor='10');
CREATE TABLE millrace_rented.partitions (
    id integer NOT NULL,
    transport text NOT NULL,
    topic text NOT NULL,
    partition integer NOT NULL,
    epoch integer DEFAULT 1 NOT NULL,
    next_offset bigint,
    last_offset bigint,
    last_time bigint,
    touched_at timestamp with time zone DEFAULT now() NOT NULL,
    note text,
    cursor text
)
WITH (fillfactor='10');
ALTER TABLE millrace_rented.partitions ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_rented.partitions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_rented.pauses (
    handler text NOT NULL COLLATE pg_catalog."C",
    reason text NOT NULL,
    actor text NOT NULL,
    paused_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE millrace_rented.relays (
    id uuid NOT NULL,
    expires_at timestamp with time zone NOT NULL
)
WITH (fillfactor='10');
CREATE TABLE millrace_rented.samples (
    handler text NOT NULL COLLATE pg_catalog."C",
    slot integer NOT NULL,
    period bigint NOT NULL,
    handled bigint NOT NULL,
    failed bigint NOT NULL,
    dead_letters bigint NOT NULL,
    lag bigint NOT NULL
)
WITH (fillfactor='50');
CREATE TABLE millrace_rented.shared_events (
    "position" bigint DEFAULT nextval('millrace_rented.event_positions'::regclass) NOT NULL,
    version bigint NOT NULL,
    occurred_at timestamp with time zone NOT NULL,
    schema_version integer NOT NULL,
    stream text NOT NULL COLLATE pg_catalog."C",
    stream_id text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL,
    type text NOT NULL,
    payload json NOT NULL,
    headers json NOT NULL
);
CREATE TABLE millrace_rented.step_states (
    ends bigint NOT NULL,
    starts bigint NOT NULL,
    version bigint NOT NULL,
    event_time bigint NOT NULL,
    due bigint,
    partition integer NOT NULL,
    closes boolean NOT NULL,
    step text NOT NULL COLLATE pg_catalog."C",
    store text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    long_key text,
    value text NOT NULL
)
WITH (fillfactor='70', autovacuum_vacuum_scale_factor='0.02');
CREATE VIEW millrace_rented.stream_tables AS
 SELECT step_states.step AS name,
    step_states.key,
    (millrace_rented.readable(step_states.long_key) #>> '{}'::text[]) AS long_key,
    millrace_rented.readable(step_states.value) AS value,
    to_timestamp((((step_states.event_time)::numeric / 1000.0))::double precision) AS event_time
   FROM millrace_rented.step_states
  WHERE (step_states.store = 'table'::text);
CREATE VIEW millrace_rented.stream_times AS
 SELECT ((partitions.cursor)::json ->> 'stage'::text) AS name,
    partitions.partition,
    to_timestamp(((((((partitions.cursor)::json ->> 'time'::text))::bigint)::numeric / 1000.0))::double precision) AS stream_time
   FROM millrace_rented.partitions
  WHERE ((((partitions.cursor)::json ->> 'time'::text))::bigint > 0);
CREATE VIEW millrace_rented.stream_windows AS
 SELECT step_states.step AS name,
    step_states.key,
    (millrace_rented.readable(step_states.long_key) #>> '{}'::text[]) AS long_key,
    to_timestamp((((step_states.starts)::numeric / 1000.0))::double precision) AS starts_at,
    to_timestamp((((step_states.ends)::numeric / 1000.0))::double precision) AS ends_at,
    millrace_rented.readable(step_states.value) AS value
   FROM millrace_rented.step_states
  WHERE (step_states.store = 'windows'::text);
CREATE TABLE millrace_rented.timers (
    id bigint NOT NULL,
    due_at timestamp with time zone NOT NULL,
    shard integer NOT NULL,
    name text COLLATE pg_catalog."C",
    destination text NOT NULL COLLATE pg_catalog."C",
    record bytea NOT NULL,
    transaction_id xid8 DEFAULT pg_current_xact_id() NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', autovacuum_vacuum_cost_delay='0');
ALTER TABLE millrace_rented.timers ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_rented.timers_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_rented.waiting (
    token uuid NOT NULL,
    seq bigint NOT NULL,
    partition_id integer NOT NULL,
    handler text NOT NULL COLLATE pg_catalog."C",
    key text COLLATE pg_catalog."C",
    type text,
    record bytea NOT NULL,
    record_offset bigint NOT NULL,
    record_time bigint NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    error text,
    due_at timestamp with time zone,
    run_at timestamp with time zone,
    stream_time bigint,
    priority integer,
    discarded boolean DEFAULT false NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', autovacuum_vacuum_cost_delay='0');
ALTER TABLE millrace_rented.waiting ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME millrace_rented.waiting_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE millrace_rented.workers (
    id uuid NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL,
    span_ms double precision NOT NULL,
    handlers jsonb NOT NULL,
    problems jsonb NOT NULL
)
WITH (fillfactor='10');
CREATE TABLE public.effects (
    at integer NOT NULL,
    what text NOT NULL
);
CREATE SEQUENCE public.effects_at_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.effects_at_seq OWNED BY public.effects.at;
ALTER TABLE ONLY millrace_kept.events ATTACH PARTITION millrace_kept.shared_events DEFAULT;
ALTER TABLE ONLY millrace_rented.events ATTACH PARTITION millrace_rented.shared_events DEFAULT;
ALTER TABLE ONLY public.effects ALTER COLUMN at SET DEFAULT nextval('public.effects_at_seq'::regclass);
INSERT INTO millrace.channel_batches VALUES (1, 0, 1, '2026-12-24 22:15:53.61306+00', '\x0000002430316132616131662d666664352d373336382d623137372d3733366661623234356635390000000f7b2274657874223a2272656164227d000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666664352d373336382d623137372d3733366661623234356635390000000763655f74797065000000056e6f7465640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3535395a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6a736f6e');
INSERT INTO millrace.channel_batches VALUES (1, 0, 2, '2026-12-24 22:15:54.475728+00', '\x0000002430316132616132302d303334362d376562642d613261312d313364346136336230356639000000117b2274657874223a22756e72656164227d000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616132302d303334362d376562642d613261312d3133643461363362303566390000000763655f74797065000000056e6f7465640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35342e3433385a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6a736f6e');
INSERT INTO millrace.channel_groups VALUES ('kept.notes', 1, '{"kept.notes/0":"0228b284-c875-4050-a3f4-28e099239e48","kept.notes.kept.retry-1s/0":"0228b284-c875-4050-a3f4-28e099239e48","kept.notes.kept.retry-2s/0":"0228b284-c875-4050-a3f4-28e099239e48","kept.notes.kept.retry-4s/0":"0228b284-c875-4050-a3f4-28e099239e48"}');
INSERT INTO millrace.channel_migrations VALUES (1, 'create_log', '252804cd8c35d840bdc1a8d0a47b5b4afca0741fd2c2c31231078258a1b8b83e', '2026-12-24 22:15:53.310713+00');
INSERT INTO millrace.channel_partitions VALUES (2, 0, 0, 0);
INSERT INTO millrace.channel_partitions VALUES (3, 0, 0, 0);
INSERT INTO millrace.channel_partitions VALUES (4, 0, 0, 0);
INSERT INTO millrace.channel_partitions VALUES (5, 0, 0, 0);
INSERT INTO millrace.channel_partitions VALUES (1, 0, 0, 2);
INSERT INTO millrace.channel_positions VALUES ('kept.notes', 1, 0, 1);
INSERT INTO millrace.channel_subscriptions VALUES ('kept.notes', 'kept.notes');
INSERT INTO millrace.channel_subscriptions VALUES ('kept.notes.kept.retry-1s', 'kept.notes');
INSERT INTO millrace.channel_subscriptions VALUES ('kept.notes.kept.retry-2s', 'kept.notes');
INSERT INTO millrace.channel_subscriptions VALUES ('kept.notes.kept.retry-4s', 'kept.notes');
INSERT INTO millrace.channel_topics OVERRIDING SYSTEM VALUE VALUES (1, 'kept.notes', 1, '168:00:00');
INSERT INTO millrace.channel_topics OVERRIDING SYSTEM VALUE VALUES (2, 'kept.notes.kept.dead', 1, '168:00:00');
INSERT INTO millrace.channel_topics OVERRIDING SYSTEM VALUE VALUES (3, 'kept.notes.kept.retry-1s', 1, '168:00:01');
INSERT INTO millrace.channel_topics OVERRIDING SYSTEM VALUE VALUES (4, 'kept.notes.kept.retry-2s', 1, '168:00:02');
INSERT INTO millrace.channel_topics OVERRIDING SYSTEM VALUE VALUES (5, 'kept.notes.kept.retry-4s', 1, '168:00:04');
INSERT INTO millrace.key_migrations VALUES (1, 'create_keys', 'd91386f5dd0f49688cce36770028302896c4db837c19866fbfb9bea4a7d8798c', '2026-12-24 22:15:52.888691+00');
INSERT INTO millrace.subject_key_era VALUES ('bb93ec07-5fc9-4ec5-b4be-43f2a9a08f34');
INSERT INTO millrace.subject_keys VALUES ('UYg8ErB8gbA6AYX4RjTubQ', 'c1', 'a2bfbba4da959fb5', '\x6365fc7af3d9ed4d2702c46b25d0a2e7eb4b5b31be31d2cc90c41d1acb37bdb67a131735df84bdca918d32b5391a39f8bb72835069df653d2c5e3064', NULL);
INSERT INTO millrace_kept.aggregates VALUES ('projection', 'deposits', 2, '{"id":"deposits","streams":["wallet"],"tables":[],"collections":[],"status":"ready","live":1,"shadow":null,"newest":1,"since":{"wallet/deposited":0},"mayLag":false,"watchUntil":1798154153407}', NULL);
INSERT INTO millrace_kept.aggregates VALUES ('customer', 'c1', 1, '{"id":"c1","email":"pii:1:UYg8ErB8gbA6AYX4RjTubQ:YSMAcb2pyRWNbe-fuEB60vt6GhZekGaAiknOQUQLKkFzNvxrGvvRHALJSg","visits":{"$bigint":"1152921504606846976"},"since":{"$date":"1970-01-01T00:00:00.000Z"},"tags":{"$map":[["a",{"$set":[1]}]]}}', NULL);
INSERT INTO millrace_kept.aggregates VALUES ('projection:deposits:checkpoint:wallet', 'w1', 4, '{"1":3,"seen":3}', NULL);
INSERT INTO millrace_kept.aggregates VALUES ('projection:deposits:state', 'w1', 3, '{"count":3}', NULL);
INSERT INTO millrace_kept.aggregates VALUES ('stream:wallet', 'w1', 3, '["01a2aa20-00a5-7a9e-8273-b6468576a7e3",2,1,"{\"id\":\"w1\",\"cents\":21}"]', NULL);
INSERT INTO millrace_kept.aggregates VALUES ('document:prices', 'tea', 1, '{"cents":250}', '{"cents": 250}');
INSERT INTO millrace_kept.aggregates VALUES ('offer', 'f1', 1, '{"id":"f1"}', NULL);
INSERT INTO millrace_kept.alerts VALUES (true, '1:1:', NULL, '-infinity');
INSERT INTO millrace_kept.app_migrations VALUES (1, 'effects', '2b2c64ae4174c6b7db9de97f915f261a29d2d8d40509d9abe749f345aefd404b', '2026-12-24 22:15:52.838772+00');
INSERT INTO millrace_kept.dead_letters OVERRIDING SYSTEM VALUE VALUES (1, 'payments', 'post', '01a2aa1f-ff9d-7e6c-90af-869ae12884f8', 'kept.Paid', 'dead', '\x000000046465616400000010c301eb850883fab05723086465616402000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666639642d376536632d393061662d3836396165313238383466380000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3530315a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', 5, 4, 1798150553591, NULL, NULL, 1, '{"name":"Error","code":null,"message":"Declined.","stack":"Error: Declined."}', '01a2aa20-01b0-7dc7-8d09-746e6e934bf5', DEFAULT, DEFAULT, '2026-12-24 22:15:54.040353+00', '798');
INSERT INTO millrace_kept.declaration VALUES (true, '{"name":"kept","messages":[{"name":"kept.Paid","kind":"event","isFamily":false,"aliases":[],"keyField":"account","channels":["payments"],"payload":{"format":"avro","contentType":"application/avro","schema":{"type":"record","name":"kept.Paid","fields":[{"name":"account","type":"string"},{"name":"seq","type":"int"}]},"text":"{\"type\":\"record\",\"name\":\"kept.Paid\",\"fields\":[{\"name\":\"account\",\"type\":\"string\"},{\"name\":\"seq\",\"type\":\"int\"}]}"}},{"name":"noted","kind":"event","isFamily":false,"aliases":[],"keyField":null,"channels":["notes"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"text":{"type":"string"}},"required":["text"]}}},{"name":"register","kind":"command","isFamily":false,"aliases":[],"keyField":null,"personal":[{"scope":[],"subject":["id"],"field":["email"]}],"channels":[],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"},"email":{"type":"string"}},"required":["id","email"]}}},{"name":"visit","kind":"command","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"}},"required":["id"]}}},{"name":"deposit","kind":"command","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"},"cents":{"type":"integer","minimum":-9007199254740991,"maximum":9007199254740991}},"required":["id","cents"]}}},{"name":"balance","kind":"query","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"}},"required":["id"]}}},{"name":"deposited","kind":"event","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"},"cents":{"type":"integer","minimum":-9007199254740991,"maximum":9007199254740991}},"required":["id","cents"]}}},{"name":"offered","kind":"event","isFamily":false,"aliases":[],"keyField":"id","channels":["payments"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"}},"required":["id"]}}},{"name":"ordered","kind":"event","isFamily":false,"aliases":[],"keyField":"id","channels":["payments"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"}},"required":["id"]}}},{"name":"millrace.step.ship","kind":"command","isFamily":false,"aliases":[],"keyField":null,"channels":["payments"],"payload":{"format":"other","contentType":"application/vnd.millrace.state+json","schema":null}},{"name":"millrace.undo.ship","kind":"command","isFamily":false,"aliases":[],"keyField":null,"channels":["payments"],"payload":{"format":"json","contentType":"application/json","schema":null}},{"name":"clicked","kind":"event","isFamily":false,"aliases":[],"keyField":"page","channels":["clicks"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"page":{"type":"string"},"at":{"type":"string","format":"date-time","pattern":"^(?:(?:\\d\\d[2468][048]|\\d\\d[13579][26]|\\d\\d0[48]|[02468][048]00|[13579][26]00)-02-29|\\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\\d|30)|(?:02)-(?:0[1-9]|1\\d|2[0-8])))T(?:(?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.\\d+)?(?:Z))$"}},"required":["page","at"]}}},{"name":"millrace.stream.closing","kind":"event","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":null}},{"name":"clicks-by-minute.range","kind":"query","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":null}},{"name":"clicks-by-minute.late-count","kind":"query","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":null}},{"name":"titled","kind":"event","isFamily":false,"aliases":[],"keyField":"page","channels":["ads"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"page":{"type":"string"},"title":{"type":"string"},"at":{"type":"string","format":"date-time","pattern":"^(?:(?:\\d\\d[2468][048]|\\d\\d[13579][26]|\\d\\d0[48]|[02468][048]00|[13579][26]00)-02-29|\\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\\d|30)|(?:02)-(?:0[1-9]|1\\d|2[0-8])))T(?:(?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.\\d+)?(?:Z))$"}},"required":["page","title","at"]}}},{"name":"millrace.tombstone","kind":"event","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":null}},{"name":"millrace.stream.record","kind":"event","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":null}},{"name":"shown","kind":"event","isFamily":false,"aliases":[],"keyField":"page","channels":["ads"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"page":{"type":"string"},"at":{"type":"string","format":"date-time","pattern":"^(?:(?:\\d\\d[2468][048]|\\d\\d[13579][26]|\\d\\d0[48]|[02468][048]00|[13579][26]00)-02-29|\\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\\d|30)|(?:02)-(?:0[1-9]|1\\d|2[0-8])))T(?:(?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.\\d+)?(?:Z))$"}},"required":["page","at"]}}},{"name":"bought","kind":"event","isFamily":false,"aliases":[],"keyField":"page","channels":["ads"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"page":{"type":"string"},"at":{"type":"string","format":"date-time","pattern":"^(?:(?:\\d\\d[2468][048]|\\d\\d[13579][26]|\\d\\d0[48]|[02468][048]00|[13579][26]00)-02-29|\\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\\d|30)|(?:02)-(?:0[1-9]|1\\d|2[0-8])))T(?:(?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.\\d+)?(?:Z))$"}},"required":["page","at"]}}},{"name":"shown-and-bought.late-count","kind":"query","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":null}},{"name":"titles.get","kind":"query","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":null}}],"handlers":[{"name":"post","kind":"handler","takes":["kept.Paid"],"publishes":[],"queues":[{"id":"post","channel":"payments","ordered":true,"retries":1,"retryDelaysMs":[20000],"deadLetter":"hold","errorChannel":null}],"next":[],"choices":[],"timetable":null},{"name":"note","kind":"handler","takes":["noted"],"publishes":[],"queues":[{"id":"note","channel":"notes","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"timetable":null},{"name":"customer","kind":"aggregate","takes":["register","visit"],"publishes":[],"queues":[],"next":[],"choices":[],"timetable":null},{"name":"wallet","kind":"stream","takes":["deposit","balance"],"publishes":["deposited"],"queues":[],"next":[],"choices":[],"timetable":null},{"name":"deposits","kind":"projection","takes":["deposited"],"publishes":[],"queues":[],"next":[],"choices":[],"timetable":null},{"name":"offer","kind":"saga","takes":["offered"],"publishes":[],"queues":[{"id":"offer","channel":"payments","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"timetable":null},{"name":"checkout","kind":"handler","takes":["ordered"],"publishes":[],"queues":[{"id":"checkout","channel":"payments","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":["reserve"],"choices":[],"timetable":null},{"name":"reserve","kind":"step","takes":[],"publishes":[],"queues":[],"next":["ship"],"choices":[],"timetable":null},{"name":"ship","kind":"step","takes":["millrace.step.ship","millrace.undo.ship"],"publishes":[],"queues":[{"id":"ship","channel":"payments","ordered":true,"retries":1,"retryDelaysMs":[20000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"timetable":null},{"name":"clicks-by-minute","kind":"stage","takes":["clicked","millrace.stream.closing"],"publishes":[],"queues":[{"id":"clicks-by-minute","channel":"clicks-by-minute","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"stage":{"reads":["clicks"],"feeds":[]},"timetable":null},{"name":"handle clicks-by-minute.range","kind":"handler","takes":["clicks-by-minute.range"],"publishes":[],"queues":[],"next":[],"choices":[],"timetable":null},{"name":"handle clicks-by-minute.late-count","kind":"handler","takes":["clicks-by-minute.late-count"],"publishes":[],"queues":[],"next":[],"choices":[],"timetable":null},{"name":"with-titles","kind":"stage","takes":["titled","millrace.tombstone","millrace.stream.record"],"publishes":[],"queues":[{"id":"with-titles","channel":"with-titles","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"stage":{"reads":["ads","with-titles.repartition"],"feeds":[]},"timetable":null},{"name":"shown-and-bought","kind":"stage","takes":["shown","bought","millrace.stream.closing"],"publishes":[],"queues":[{"id":"shown-and-bought","channel":"shown-and-bought","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"stage":{"reads":["ads"],"feeds":["with-titles.repartition"]},"timetable":null},{"name":"handle shown-and-bought.late-count","kind":"handler","takes":["shown-and-bought.late-count"],"publishes":[],"queues":[],"next":[],"choices":[],"timetable":null},{"name":"titles","kind":"stage","takes":["titled","millrace.tombstone"],"publishes":[],"queues":[{"id":"titles","channel":"titles","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"stage":{"reads":["ads"],"feeds":[]},"timetable":null},{"name":"handle titles.get","kind":"handler","takes":["titles.get"],"publishes":[],"queues":[],"next":[],"choices":[],"timetable":null}],"channels":[{"name":"payments","transport":"kafka","topic":"kept.payments","subjects":"topic","keySchema":null,"isForeign":false,"registersSchemas":true,"hasCloudEvents":true,"carries":[],"services":[]},{"name":"clicks","transport":"kafka","topic":"kept.clicks","subjects":"topic","keySchema":null,"isForeign":false,"registersSchemas":true,"hasCloudEvents":true,"carries":[],"services":[]},{"name":"ads","transport":"kafka","topic":"kept.ads","subjects":"topic","keySchema":null,"isForeign":false,"registersSchemas":true,"hasCloudEvents":true,"carries":[],"services":[]},{"name":"notes","transport":"postgres","topic":"kept.notes","subjects":"topic","keySchema":null,"isForeign":false,"registersSchemas":true,"hasCloudEvents":true,"carries":[],"services":[]},{"name":"with-titles.repartition","transport":"kafka","topic":"kept.with-titles.repartition","subjects":"topic","keySchema":null,"isForeign":false,"registersSchemas":true,"hasCloudEvents":true,"carries":[],"services":[]}]}', true, '2026-12-24 22:15:53.450794+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ffd5-7368-b177-736fab245f59', 'note', 1, 0, '2026-12-24 22:15:53.75223+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-002a-7bbb-865a-c4be48b85fd0', 'shown-and-bought', 2, 1, '2026-12-24 22:15:53.965083+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-0033-74ee-8c3c-442f4638f3a4', 'shown-and-bought', 2, 2, '2026-12-24 22:15:53.971537+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ffed-7d66-80d4-d5ae0e8173e5', 'checkout', 5, 8, '2026-12-24 22:15:54.030325+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ff3c-76f8-b625-e001a8459130', 'post', 5, 1, '2026-12-24 22:15:54.033168+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ff9d-7e6c-90af-869ae12884f8', 'post', 5, 4, '2026-12-24 22:15:54.033168+00');
INSERT INTO millrace_kept.inbox VALUES ('4b05af36-7052-37fd-3716-20e18e2f5f7f', 'post', 5, 0, '2026-12-24 22:15:54.029069+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ffdc-78f4-83e6-3b7799de1762', 'offer', 5, 7, '2026-12-24 22:15:54.044733+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-fff2-7ed8-a9a0-2752085fe514', 'clicks-by-minute', 3, 0, '2026-12-24 22:15:54.055861+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ff79-7c23-8616-9faa994b8f33', 'post', 5, 2, '2026-12-24 22:15:54.061024+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ffa5-7420-bc90-4970c7e7c21b', 'post', 5, 5, '2026-12-24 22:15:54.061024+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-0021-753d-b454-8d7e7364c119', 'titles', 6, 0, '2026-12-24 22:15:54.07698+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-0008-76bc-b54b-0a201dfb1f6e', 'clicks-by-minute', 3, 1, '2026-12-24 22:15:54.092478+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ff93-754a-bb2d-7a02eff26202', 'post', 5, 3, '2026-12-24 22:15:54.095075+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa1f-ffa7-75e6-b025-eff841ee1efe', 'post', 5, 6, '2026-12-24 22:15:54.095075+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-0021-753d-b454-8d7e7364c119', 'with-titles', 4, 0, '2026-12-24 22:15:54.097438+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-01ab-77f2-878f-30e59cb5e657', 'ship', 5, 9, '2026-12-24 22:15:54.102736+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-0014-7110-9576-a060223f7951', 'clicks-by-minute', 3, 2, '2026-12-24 22:15:54.115608+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-0172-7a82-903d-9572b4c8cb03', 'with-titles', 4, 3, '2026-12-24 22:15:54.115417+00');
INSERT INTO millrace_kept.inbox VALUES ('01a2aa20-0245-7d88-9f20-632a5f6d1962', 'clicks-by-minute', 3, 3, '2026-12-24 22:15:54.184936+00');
INSERT INTO millrace_kept.migrations VALUES (1, 'create_tables', 'd6dec6299992b57bbe005e262f0d66fe6c2ae07b33a3d9432c952869920e1dce', '2026-12-24 22:15:52.699951+00');
INSERT INTO millrace_kept.outbox OVERRIDING SYSTEM VALUE VALUES (24, 'payments', 1, '842', '2026-12-24 22:15:54.592504+00', '\x00000006756e7265616400000012c301eb850883fab057230c756e7265616404000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616132302d303364652d373361662d616135662d6361353262336130393937350000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35342e3539315a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f');
INSERT INTO millrace_kept.outbox OVERRIDING SYSTEM VALUE VALUES (25, 'payments', 3, '844', '2026-12-24 22:15:54.605686+00', '\x000000077265747269656400000013c301eb850883fab057230e7265747269656408000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616132302d303365322d376466342d623535392d6565306537333934323561350000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35342e3539345a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f');
INSERT INTO millrace_kept.outbox_shards VALUES (0, 4, NULL);
INSERT INTO millrace_kept.outbox_shards VALUES (1, 4, NULL);
INSERT INTO millrace_kept.outbox_shards VALUES (2, 4, NULL);
INSERT INTO millrace_kept.outbox_shards VALUES (3, 4, NULL);
INSERT INTO millrace_kept.outbox_shards VALUES (4, 4, NULL);
INSERT INTO millrace_kept.outbox_shards VALUES (5, 4, NULL);
INSERT INTO millrace_kept.outbox_shards VALUES (6, 4, NULL);
INSERT INTO millrace_kept.outbox_shards VALUES (7, 4, NULL);
INSERT INTO millrace_kept.partitions OVERRIDING SYSTEM VALUE VALUES (3, 'kafka', 'stream.clicks-by-minute', 0, 1, 4, 3, 1798150553830, '2026-12-24 22:15:53.864336+00', NULL, '{"stage":"clicks-by-minute","time":1704103280000,"own":1704103280000,"upstream":0,"inputs":{"kept.clicks":[3,2,1798150553830]}}');
INSERT INTO millrace_kept.partitions OVERRIDING SYSTEM VALUE VALUES (4, 'kafka', 'stream.with-titles', 0, 1, 4, 3, 1798150554009, '2026-12-24 22:15:53.867077+00', NULL, '{"stage":"with-titles","time":0,"own":0,"upstream":0,"inputs":{"kept.ads":[3,2,1798150553830],"kept.with-titles.repartition":[1,0,1798150554009]}}');
INSERT INTO millrace_kept.partitions OVERRIDING SYSTEM VALUE VALUES (2, 'kafka', 'stream.shown-and-bought', 0, 1, 3, 2, 1798150553830, '2026-12-24 22:15:53.838275+00', NULL, '{"stage":"shown-and-bought","time":1704103320000,"own":1704103320000,"upstream":0,"inputs":{"kept.ads":[3,2,1798150553830]}}');
INSERT INTO millrace_kept.partitions OVERRIDING SYSTEM VALUE VALUES (1, 'postgres', 'kept.notes', 0, 1, 1, 0, 1798150553613, '2026-12-24 22:15:53.527872+00', NULL, NULL);
INSERT INTO millrace_kept.partitions OVERRIDING SYSTEM VALUE VALUES (5, 'kafka', 'kept.payments', 0, 1, 10, 9, 1798150554049, '2026-12-24 22:15:53.868601+00', NULL, NULL);
INSERT INTO millrace_kept.partitions OVERRIDING SYSTEM VALUE VALUES (6, 'kafka', 'stream.titles', 0, 1, 3, 2, 1798150553830, '2026-12-24 22:15:53.88245+00', NULL, '{"stage":"titles","time":1704103200000,"own":1704103200000,"upstream":0,"inputs":{"kept.ads":[3,2,1798150553830]}}');
INSERT INTO millrace_kept.samples VALUES ('checkout', 95, 179815055, 1, 0, 0, 0);
INSERT INTO millrace_kept.samples VALUES ('clicks-by-minute', 95, 179815055, 4, 0, 0, 0);
INSERT INTO millrace_kept.samples VALUES ('note', 95, 179815055, 1, 0, 0, 0);
INSERT INTO millrace_kept.samples VALUES ('offer', 95, 179815055, 1, 0, 0, 0);
INSERT INTO millrace_kept.samples VALUES ('post', 95, 179815055, 1, 2, 1, 0);
INSERT INTO millrace_kept.samples VALUES ('ship', 95, 179815055, 0, 1, 0, 0);
INSERT INTO millrace_kept.samples VALUES ('shown-and-bought', 95, 179815055, 2, 0, 0, 0);
INSERT INTO millrace_kept.samples VALUES ('titles', 95, 179815055, 1, 0, 0, 0);
INSERT INTO millrace_kept.samples VALUES ('with-titles', 95, 179815055, 2, 0, 0, 0);
INSERT INTO millrace_kept.shared_events VALUES (1, 1, '2026-12-24 22:15:53.726+00', 1, 'wallet', 'w1', '01a2aa20-007e-7e34-8b44-56c689c62a6e', 'deposited', '{"id":"w1","cents":1}', '{}');
INSERT INTO millrace_kept.shared_events VALUES (2, 2, '2026-12-24 22:15:53.748+00', 1, 'wallet', 'w1', '01a2aa20-0094-7b13-b323-257288ac0cb3', 'deposited', '{"id":"w1","cents":20}', '{}');
INSERT INTO millrace_kept.shared_events VALUES (3, 3, '2026-12-24 22:15:53.765+00', 1, 'wallet', 'w1', '01a2aa20-00a5-759a-90ac-b3a43b676ab2', 'deposited', '{"id":"w1","cents":300}', '{}');
INSERT INTO millrace_kept.step_states VALUES (1704103260000, 0, 1, 1704103260000, 1704104460001, 0, false, 'shown-and-bought', 'left', 'home', NULL, '{"page":"home","at":"2024-01-01T10:01:00Z"}');
INSERT INTO millrace_kept.step_states VALUES (1704103320000, 0, 1, 1704103320000, 1704104520001, 0, false, 'shown-and-bought', 'right', 'home', NULL, '{"page":"home","at":"2024-01-01T10:02:00Z"}');
INSERT INTO millrace_kept.step_states VALUES (0, 0, 1, 1704103200000, NULL, 0, false, 'titles', 'table', 'home', NULL, '{"page":"home","title":"Welcome","at":"2024-01-01T10:00:00Z"}');
INSERT INTO millrace_kept.step_states VALUES (0, 0, 1, 1704103200000, NULL, 0, false, 'with-titles', 'right', 'home', NULL, '{"page":"home","title":"Welcome","at":"2024-01-01T10:00:00Z"}');
INSERT INTO millrace_kept.step_states VALUES (1704103320000, 1704103260000, 2, 1704103280000, 1704103320000, 0, true, 'clicks-by-minute', 'windows', 'home', NULL, '2');
INSERT INTO millrace_kept.step_states VALUES (1704103260000, 1704103200000, 2, 1704103210000, 1704189660000, 0, false, 'clicks-by-minute', 'windows', 'home', NULL, '1');
INSERT INTO millrace_kept.timers OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-24 22:16:13.521374+00', 6, NULL, 'payments', '\x0000000574696d656400000011c301eb850883fab057230a74696d656402000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666661642d373665342d616333642d6663323964336232326262620000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3531375a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', '754');
INSERT INTO millrace_kept.timers OVERRIDING SYSTEM VALUE VALUES (2, '2126-11-30 22:15:53.535156+00', 5, 'far', 'payments', '\x000000036661720000000fc301eb850883fab057230666617202000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666662642d376432622d613564372d3066396330616431313432370000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3533335a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', '758');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01af-70d0-91b1-48043f0699fa', 1, 5, 'post', 'retried', 'kept.Paid', '\x000000077265747269656400000013c301eb850883fab057230e7265747269656402000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666633632d373666382d623632352d6530303161383435393133300000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3430345a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', 1, 1798150553591, 1, 'Not yet.', '2026-12-24 22:16:14.039639+00', '2026-12-24 22:16:29.039639+00', NULL, NULL, false, '2026-12-24 22:15:54.033168+00');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01b0-7dc7-8d09-746e6e934bf5', 2, 5, 'post', 'dead', 'kept.Paid', '\x000000046465616400000010c301eb850883fab05723086465616402000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666639642d376536632d393061662d3836396165313238383466380000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3530315a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', 4, 1798150553591, 1, 'Declined.', NULL, 'infinity', NULL, NULL, false, '2026-12-24 22:15:54.033168+00');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01bc-7920-a71f-ed8c425bd973', 3, 5, 'offer', NULL, 'offered', '\x0000000266310000000b7b226964223a226631227d000000070000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666664632d373866342d383365362d3362373739396465313736320000000763655f74797065000000076f6666657265640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3536355a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6a736f6e000000116d696c6c726163655f64656665727265640000000b61667465723a313a323073', 7, 1798150553808, 0, NULL, NULL, '2026-12-24 22:16:13.565+00', NULL, NULL, false, '2026-12-24 22:15:54.044733+00');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01c7-764b-b062-ec1eab0027cc', 4, 5, 'post', 'retried', 'kept.Paid', '\x000000077265747269656400000013c301eb850883fab057230e7265747269656404000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666637392d376332332d383631362d3966616139393462386633330000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3436355a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', 2, 1798150553591, 0, NULL, NULL, NULL, NULL, NULL, false, '2026-12-24 22:15:54.061024+00');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01c7-74fe-9153-e2d61b120ca6', 5, 5, 'post', 'dead', 'kept.Paid', '\x000000046465616400000010c301eb850883fab05723086465616404000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666661352d373432302d626339302d3439373063376537633231620000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3530395a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', 5, 1798150553591, 0, NULL, NULL, NULL, NULL, NULL, false, '2026-12-24 22:15:54.061024+00');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01e8-777c-8aa5-ebb66bf4f83a', 6, 5, 'post', 'retried', 'kept.Paid', '\x000000077265747269656400000013c301eb850883fab057230e7265747269656406000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666639332d373534612d626232642d3761303265666632363230320000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3439315a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', 3, 1798150553591, 0, NULL, NULL, NULL, NULL, NULL, false, '2026-12-24 22:15:54.095075+00');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01e8-7689-be35-ee52d4ec636a', 7, 5, 'post', 'dead', 'kept.Paid', '\x000000046465616400000010c301eb850883fab05723086465616406000000060000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616131662d666661372d373565362d623032352d6566663834316565316566650000000763655f74797065000000096b6570742e506169640000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35332e3531315a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6176726f', 6, 1798150553591, 0, NULL, NULL, NULL, NULL, NULL, false, '2026-12-24 22:15:54.095075+00');
INSERT INTO millrace_kept.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-01f5-71ad-a0b0-75e15c8b1da3', 8, 5, 'ship', 'o1', 'millrace.step.ship', '\x000000026f310000000b7b226964223a226f31227d0000000a0000000e63655f7370656376657273696f6e00000003312e300000000563655f69640000002430316132616132302d303161622d373766322d383738662d3330653539636235653635370000000763655f74797065000000126d696c6c726163652e737465702e736869700000000963655f736f75726365000000046b6570740000000763655f74696d6500000018323032362d31322d32345432323a31353a35342e3032375a0000000c636f6e74656e742d74797065000000236170706c69636174696f6e2f766e642e6d696c6c726163652e73746174652b6a736f6e0000000e6d696c6c726163655f737465707300000004736869700000000d6d696c6c726163655f756e646f000000215b5b2272657365727665222c225b7b5c2269645c223a5c226f315c227d5d225d5d0000000e6d696c6c726163655f636861696e0000000931206f726465726564000000106d696c6c726163655f68616e646c6572000000096b6570742f73686970', 9, 1798150554049, 1, 'No carrier.', '2026-12-24 22:16:14.103124+00', '2026-12-24 22:16:29.103124+00', NULL, NULL, false, '2026-12-24 22:15:54.102736+00');
INSERT INTO millrace_rented.aggregates VALUES ('counter', 'acme/same', 1, '{"id":"same","total":10}', NULL);
INSERT INTO millrace_rented.aggregates VALUES ('counter', 'globex/same', 1, '{"id":"same","total":20}', NULL);
INSERT INTO millrace_rented.aggregates VALUES ('schedule', 'beat', 3, '{"timetable":{"everyMs":2000},"confirmedAt":1798150556014,"doneUpTo":1798150556014,"lastTick":1798150556000}', NULL);
INSERT INTO millrace_rented.alerts VALUES (true, '1:1:', NULL, '-infinity');
INSERT INTO millrace_rented.declaration VALUES (true, '{"name":"rented","hasTenants":true,"messages":[{"name":"mailed","kind":"event","isFamily":false,"aliases":[],"keyField":"to","channels":["mail"],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"to":{"type":"string"},"seq":{"type":"integer","minimum":-9007199254740991,"maximum":9007199254740991}},"required":["to","seq"]}}},{"name":"count","kind":"command","isFamily":false,"aliases":[],"keyField":null,"channels":[],"payload":{"format":"json","contentType":"application/json","schema":{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"id":{"type":"string"},"by":{"type":"integer","minimum":-9007199254740991,"maximum":9007199254740991}},"required":["id","by"]}}},{"name":"millrace.schedule.beat","kind":"command","isFamily":false,"aliases":[],"keyField":null,"channels":["mail"],"payload":{"format":"json","contentType":"application/json","schema":null}}],"handlers":[{"name":"mail","kind":"handler","takes":["mailed"],"publishes":[],"queues":[{"id":"mail","channel":"mail","ordered":true,"retries":1,"retryDelaysMs":[20000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"timetable":null},{"name":"counter","kind":"aggregate","takes":["count"],"publishes":[],"queues":[],"next":[],"choices":[],"timetable":null},{"name":"beat","kind":"schedule","takes":["millrace.schedule.beat"],"publishes":[],"queues":[{"id":"beat","channel":"mail","ordered":true,"retries":3,"retryDelaysMs":[1000,2000,4000],"deadLetter":"store","errorChannel":null}],"next":[],"choices":[],"timetable":"every 2s"}],"channels":[{"name":"mail","transport":"redis","topic":"rented.mail","subjects":"topic","keySchema":null,"isForeign":false,"registersSchemas":true,"hasCloudEvents":true,"carries":[],"services":[]}]}', true, '2026-12-24 22:15:54.833522+00');
INSERT INTO millrace_rented.inbox VALUES ('78966b90-7dda-427c-7949-cf3b3591c983', 'mail', 1, 0, '2026-12-24 22:15:54.895544+00');
INSERT INTO millrace_rented.inbox VALUES ('2ca319ed-49a8-1446-0ed8-cc6800c20c51', 'mail', 1, 1, '2026-12-24 22:15:54.912761+00');
INSERT INTO millrace_rented.inbox VALUES ('7d1e294f-4a94-4721-847e-b6c19a57be70', 'mail', 1, 2, '2026-12-24 22:15:54.910533+00');
INSERT INTO millrace_rented.inbox VALUES ('a0a7361e-3756-8738-7703-c52301ff149c', 'mail', 1, 3, '2026-12-24 22:15:54.929029+00');
INSERT INTO millrace_rented.inbox VALUES ('ffbfe464-6597-0bb7-a045-686832c998bd', 'beat', 1, 4, '2026-12-24 22:15:56.027344+00');
INSERT INTO millrace_rented.inbox VALUES ('8005adcc-6e8c-2371-1651-03459092fffe', 'beat', 1, 5, '2026-12-24 22:15:56.027344+00');
INSERT INTO millrace_rented.migrations VALUES (1, 'create_tables', '4838355b826eeb55a50d6844146c4697a3eb241712afe7f4acce7d175a040524', '2026-12-24 22:15:54.648056+00');
INSERT INTO millrace_rented.outbox_shards VALUES (0, 4, NULL);
INSERT INTO millrace_rented.outbox_shards VALUES (1, 4, NULL);
INSERT INTO millrace_rented.outbox_shards VALUES (2, 4, NULL);
INSERT INTO millrace_rented.outbox_shards VALUES (3, 4, NULL);
INSERT INTO millrace_rented.outbox_shards VALUES (4, 4, NULL);
INSERT INTO millrace_rented.outbox_shards VALUES (5, 4, NULL);
INSERT INTO millrace_rented.outbox_shards VALUES (6, 4, NULL);
INSERT INTO millrace_rented.outbox_shards VALUES (7, 4, NULL);
INSERT INTO millrace_rented.partitions OVERRIDING SYSTEM VALUE VALUES (1, 'redis', 'rented.mail', 0, 1, 6, 5, 1798150556021, '2026-12-24 22:15:55.883744+00', NULL, NULL);
INSERT INTO millrace_rented.samples VALUES ('beat', 95, 179815055, 2, 0, 0, 0);
INSERT INTO millrace_rented.samples VALUES ('mail', 95, 179815055, 2, 1, 0, 0);
INSERT INTO millrace_rented.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-050e-7d96-ae21-b7e14cd96eb5', 1, 1, 'mail', 'acme/ann', 'mailed', '\x00000003616e6e000000147b22746f223a22616e6e222c22736571223a317d000000070000000e63655f7370656376657273696f6e00000003312e300000000563655f6964000000026d310000000763655f74797065000000066d61696c65640000000963655f736f757263650000000672656e7465640000000763655f74696d6500000018323032362d31322d32345432323a31353a35342e3834385a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6a736f6e0000000674656e616e740000000461636d65', 0, 1798150554873, 1, 'Not yet.', '2026-12-24 22:16:14.899258+00', '2026-12-24 22:16:29.899258+00', NULL, NULL, false, '2026-12-24 22:15:54.895544+00');
INSERT INTO millrace_rented.waiting OVERRIDING SYSTEM VALUE VALUES ('01a2aa20-051e-7cb8-8518-033cb7ae75e3', 2, 1, 'mail', 'acme/ann', 'mailed', '\x00000003616e6e000000147b22746f223a22616e6e222c22736571223a327d000000070000000e63655f7370656376657273696f6e00000003312e300000000563655f6964000000026d320000000763655f74797065000000066d61696c65640000000963655f736f757263650000000672656e7465640000000763655f74696d6500000018323032362d31322d32345432323a31353a35342e3836335a0000000c636f6e74656e742d74797065000000106170706c69636174696f6e2f6a736f6e0000000674656e616e740000000461636d65', 1, 1798150554893, 0, NULL, NULL, NULL, NULL, NULL, false, '2026-12-24 22:15:54.912761+00');
INSERT INTO public.effects VALUES (1, 'note read');
INSERT INTO public.effects VALUES (2, 'done 1 at attempt 1');
INSERT INTO public.effects VALUES (3, 'sold Welcome shown at 2024-01-01T10:01:00Z');
INSERT INTO public.effects VALUES (4, 'page home had 1 from 2024-01-01T10:00:00.000Z');
INSERT INTO public.effects VALUES (5, 'globex mail 1 at attempt 1');
INSERT INTO public.effects VALUES (6, 'globex mail 2 at attempt 1');
INSERT INTO public.effects VALUES (7, 'beat of acme 2026-12-24T22:15:56.000Z undefined');
INSERT INTO public.effects VALUES (8, 'beat of globex 2026-12-24T22:15:56.000Z undefined');
SELECT pg_catalog.setval('millrace.channel_topics_id_seq', 5, true);
SELECT pg_catalog.setval('millrace_kept.audit_id_seq', 1, false);
SELECT pg_catalog.setval('millrace_kept.dead_letters_id_seq', 1, true);
SELECT pg_catalog.setval('millrace_kept.event_positions', 3, true);
SELECT pg_catalog.setval('millrace_kept.outbox_id_seq', 25, true);
SELECT pg_catalog.setval('millrace_kept.partitions_id_seq', 6, true);
SELECT pg_catalog.setval('millrace_kept.timers_id_seq', 2, true);
SELECT pg_catalog.setval('millrace_kept.waiting_seq_seq', 8, true);
SELECT pg_catalog.setval('millrace_rented.audit_id_seq', 1, false);
SELECT pg_catalog.setval('millrace_rented.dead_letters_id_seq', 1, false);
SELECT pg_catalog.setval('millrace_rented.event_positions', 1, false);
SELECT pg_catalog.setval('millrace_rented.outbox_id_seq', 7, true);
SELECT pg_catalog.setval('millrace_rented.partitions_id_seq', 1, true);
SELECT pg_catalog.setval('millrace_rented.timers_id_seq', 1, false);
SELECT pg_catalog.setval('millrace_rented.waiting_seq_seq', 2, true);
SELECT pg_catalog.setval('public.effects_at_seq', 8, true);
ALTER TABLE ONLY millrace.channel_batches
    ADD CONSTRAINT channel_batches_pkey PRIMARY KEY (topic_id, partition, end_offset);
ALTER TABLE ONLY millrace.channel_groups
    ADD CONSTRAINT channel_groups_pkey PRIMARY KEY (name);
ALTER TABLE ONLY millrace.channel_members
    ADD CONSTRAINT channel_members_pkey PRIMARY KEY (group_name, id);
ALTER TABLE ONLY millrace.channel_migrations
    ADD CONSTRAINT channel_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY millrace.channel_partitions
    ADD CONSTRAINT channel_partitions_pkey PRIMARY KEY (topic_id, partition);
ALTER TABLE ONLY millrace.channel_positions
    ADD CONSTRAINT channel_positions_pkey PRIMARY KEY (group_name, topic_id, partition);
ALTER TABLE ONLY millrace.channel_subscriptions
    ADD CONSTRAINT channel_subscriptions_pkey PRIMARY KEY (topic, group_name);
ALTER TABLE ONLY millrace.channel_topics
    ADD CONSTRAINT channel_topics_name_key UNIQUE (name);
ALTER TABLE ONLY millrace.channel_topics
    ADD CONSTRAINT channel_topics_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace.key_migrations
    ADD CONSTRAINT key_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY millrace.subject_keys
    ADD CONSTRAINT subject_keys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_kept.aggregates
    ADD CONSTRAINT aggregates_pkey PRIMARY KEY (type, id);
ALTER TABLE ONLY millrace_kept.alerts
    ADD CONSTRAINT alerts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_kept.app_migrations
    ADD CONSTRAINT app_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY millrace_kept.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_kept.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_kept.declaration
    ADD CONSTRAINT declaration_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_kept.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (stream, stream_id, version);
ALTER TABLE ONLY millrace_kept.inbox
    ADD CONSTRAINT inbox_pkey PRIMARY KEY (id, handler);
ALTER TABLE ONLY millrace_kept.late_records
    ADD CONSTRAINT late_records_pkey PRIMARY KEY (step);
ALTER TABLE ONLY millrace_kept.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY millrace_kept.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (destination, shard, id);
ALTER TABLE ONLY millrace_kept.outbox_shards
    ADD CONSTRAINT outbox_shards_pkey PRIMARY KEY (shard);
ALTER TABLE ONLY millrace_kept.partitions
    ADD CONSTRAINT partitions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_kept.partitions
    ADD CONSTRAINT partitions_transport_topic_partition_key UNIQUE (transport, topic, partition);
ALTER TABLE ONLY millrace_kept.pauses
    ADD CONSTRAINT pauses_pkey PRIMARY KEY (handler);
ALTER TABLE ONLY millrace_kept.relays
    ADD CONSTRAINT relays_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_kept.samples
    ADD CONSTRAINT samples_pkey PRIMARY KEY (handler, slot);
ALTER TABLE ONLY millrace_kept.shared_events
    ADD CONSTRAINT shared_events_pkey PRIMARY KEY (stream, stream_id, version);
ALTER TABLE ONLY millrace_kept.step_states
    ADD CONSTRAINT step_states_pkey PRIMARY KEY (step, store, key, ends, starts);
ALTER TABLE ONLY millrace_kept.timers
    ADD CONSTRAINT timers_pkey PRIMARY KEY (shard, due_at, id);
ALTER TABLE ONLY millrace_kept.waiting
    ADD CONSTRAINT waiting_pkey PRIMARY KEY (token);
ALTER TABLE ONLY millrace_kept.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_rented.aggregates
    ADD CONSTRAINT aggregates_pkey PRIMARY KEY (type, id);
ALTER TABLE ONLY millrace_rented.alerts
    ADD CONSTRAINT alerts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_rented.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_rented.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_rented.declaration
    ADD CONSTRAINT declaration_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_rented.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (stream, stream_id, version);
ALTER TABLE ONLY millrace_rented.inbox
    ADD CONSTRAINT inbox_pkey PRIMARY KEY (id, handler);
ALTER TABLE ONLY millrace_rented.late_records
    ADD CONSTRAINT late_records_pkey PRIMARY KEY (step);
ALTER TABLE ONLY millrace_rented.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY millrace_rented.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (destination, shard, id);
ALTER TABLE ONLY millrace_rented.outbox_shards
    ADD CONSTRAINT outbox_shards_pkey PRIMARY KEY (shard);
ALTER TABLE ONLY millrace_rented.partitions
    ADD CONSTRAINT partitions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_rented.partitions
    ADD CONSTRAINT partitions_transport_topic_partition_key UNIQUE (transport, topic, partition);
ALTER TABLE ONLY millrace_rented.pauses
    ADD CONSTRAINT pauses_pkey PRIMARY KEY (handler);
ALTER TABLE ONLY millrace_rented.relays
    ADD CONSTRAINT relays_pkey PRIMARY KEY (id);
ALTER TABLE ONLY millrace_rented.samples
    ADD CONSTRAINT samples_pkey PRIMARY KEY (handler, slot);
ALTER TABLE ONLY millrace_rented.shared_events
    ADD CONSTRAINT shared_events_pkey PRIMARY KEY (stream, stream_id, version);
ALTER TABLE ONLY millrace_rented.step_states
    ADD CONSTRAINT step_states_pkey PRIMARY KEY (step, store, key, ends, starts);
ALTER TABLE ONLY millrace_rented.timers
    ADD CONSTRAINT timers_pkey PRIMARY KEY (shard, due_at, id);
ALTER TABLE ONLY millrace_rented.waiting
    ADD CONSTRAINT waiting_pkey PRIMARY KEY (token);
ALTER TABLE ONLY millrace_rented.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.effects
    ADD CONSTRAINT effects_pkey PRIMARY KEY (at);
CREATE INDEX subject_keys_master_id_idx ON millrace.subject_keys USING btree (master, id);
CREATE UNIQUE INDEX subject_keys_subject_idx ON millrace.subject_keys USING btree (subject) WHERE (forgotten_at IS NULL);
CREATE INDEX subject_keys_subject_idx1 ON millrace.subject_keys USING btree (subject);
CREATE INDEX dead_letters_by_error ON millrace_kept.dead_letters USING btree (error_group, id);
CREATE INDEX dead_letters_by_handler ON millrace_kept.dead_letters USING btree (handler, id) INCLUDE (error_group);
CREATE INDEX dead_letters_by_hold ON millrace_kept.dead_letters USING btree (hold_token) WHERE (hold_token IS NOT NULL);
CREATE INDEX dead_letters_by_key ON millrace_kept.dead_letters USING btree (hashtext(key), id);
CREATE INDEX dead_letters_by_message ON millrace_kept.dead_letters USING btree (hashtext(message_id), id);
CREATE INDEX dead_letters_by_tenant ON millrace_kept.dead_letters USING btree (tenant, id) WHERE (tenant IS NOT NULL);
CREATE INDEX dead_letters_by_transaction ON millrace_kept.dead_letters USING btree (transaction_id);
CREATE INDEX documents_by_content ON millrace_kept.aggregates USING gin (document jsonb_path_ops) WHERE (document IS NOT NULL);
CREATE INDEX events_by_position ON ONLY millrace_kept.events USING btree ("position");
CREATE INDEX inbox_by_age ON millrace_kept.inbox USING btree (partition_id, marked_at) WHERE (partition_id IS NOT NULL);
CREATE INDEX outbox_by_transaction ON millrace_kept.outbox USING btree (transaction_id);
CREATE INDEX shared_events_position_idx ON millrace_kept.shared_events USING btree ("position");
CREATE INDEX step_states_due ON millrace_kept.step_states USING btree (step, partition, closes, due) WHERE (due IS NOT NULL);
CREATE UNIQUE INDEX timers_by_name ON millrace_kept.timers USING btree (name, destination) WHERE (name IS NOT NULL);
CREATE INDEX timers_by_transaction ON millrace_kept.timers USING btree (transaction_id);
CREATE INDEX waiting_by_priority ON millrace_kept.waiting USING btree (partition_id, handler, priority DESC, record_time, record_offset) WHERE ((priority IS NOT NULL) AND (run_at IS NOT NULL));
CREATE INDEX waiting_by_stream_time ON millrace_kept.waiting USING btree (partition_id, stream_time) WHERE (stream_time IS NOT NULL);
CREATE INDEX waiting_queues ON millrace_kept.waiting USING btree (partition_id, handler, key, seq) WHERE (key IS NOT NULL);
CREATE INDEX waiting_turns ON millrace_kept.waiting USING btree (partition_id, handler, run_at, seq) WHERE (run_at IS NOT NULL);
CREATE INDEX dead_letters_by_error ON millrace_rented.dead_letters USING btree (error_group, id);
CREATE INDEX dead_letters_by_handler ON millrace_rented.dead_letters USING btree (handler, id) INCLUDE (error_group);
CREATE INDEX dead_letters_by_hold ON millrace_rented.dead_letters USING btree (hold_token) WHERE (hold_token IS NOT NULL);
CREATE INDEX dead_letters_by_key ON millrace_rented.dead_letters USING btree (hashtext(key), id);
CREATE INDEX dead_letters_by_message ON millrace_rented.dead_letters USING btree (hashtext(message_id), id);
CREATE INDEX dead_letters_by_tenant ON millrace_rented.dead_letters USING btree (tenant, id) WHERE (tenant IS NOT NULL);
CREATE INDEX dead_letters_by_transaction ON millrace_rented.dead_letters USING btree (transaction_id);
CREATE INDEX documents_by_content ON millrace_rented.aggregates USING gin (document jsonb_path_ops) WHERE (document IS NOT NULL);
CREATE INDEX events_by_position ON ONLY millrace_rented.events USING btree ("position");
CREATE INDEX inbox_by_age ON millrace_rented.inbox USING btree (partition_id, marked_at) WHERE (partition_id IS NOT NULL);
CREATE INDEX outbox_by_transaction ON millrace_rented.outbox USING btree (transaction_id);
CREATE INDEX shared_events_position_idx ON millrace_rented.shared_events USING btree ("position");
CREATE INDEX step_states_due ON millrace_rented.step_states USING btree (step, partition, closes, due) WHERE (due IS NOT NULL);
CREATE UNIQUE INDEX timers_by_name ON millrace_rented.timers USING btree (name, destination) WHERE (name IS NOT NULL);
CREATE INDEX timers_by_transaction ON millrace_rented.timers USING btree (transaction_id);
CREATE INDEX waiting_by_priority ON millrace_rented.waiting USING btree (partition_id, handler, priority DESC, record_time, record_offset) WHERE ((priority IS NOT NULL) AND (run_at IS NOT NULL));
CREATE INDEX waiting_by_stream_time ON millrace_rented.waiting USING btree (partition_id, stream_time) WHERE (stream_time IS NOT NULL);
CREATE INDEX waiting_queues ON millrace_rented.waiting USING btree (partition_id, handler, key, seq) WHERE (key IS NOT NULL);
CREATE INDEX waiting_turns ON millrace_rented.waiting USING btree (partition_id, handler, run_at, seq) WHERE (run_at IS NOT NULL);
ALTER INDEX millrace_kept.events_pkey ATTACH PARTITION millrace_kept.shared_events_pkey;
ALTER INDEX millrace_kept.events_by_position ATTACH PARTITION millrace_kept.shared_events_position_idx;
ALTER INDEX millrace_rented.events_pkey ATTACH PARTITION millrace_rented.shared_events_pkey;
ALTER INDEX millrace_rented.events_by_position ATTACH PARTITION millrace_rented.shared_events_position_idx;
ALTER TABLE ONLY millrace.channel_batches
    ADD CONSTRAINT channel_batches_topic_id_partition_fkey FOREIGN KEY (topic_id, partition) REFERENCES millrace.channel_partitions(topic_id, partition) ON DELETE CASCADE;
ALTER TABLE ONLY millrace.channel_members
    ADD CONSTRAINT channel_members_group_name_fkey FOREIGN KEY (group_name) REFERENCES millrace.channel_groups(name) ON DELETE CASCADE;
ALTER TABLE ONLY millrace.channel_partitions
    ADD CONSTRAINT channel_partitions_topic_id_fkey FOREIGN KEY (topic_id) REFERENCES millrace.channel_topics(id) ON DELETE CASCADE;
ALTER TABLE ONLY millrace.channel_positions
    ADD CONSTRAINT channel_positions_group_name_fkey FOREIGN KEY (group_name) REFERENCES millrace.channel_groups(name) ON DELETE CASCADE;
ALTER TABLE ONLY millrace.channel_positions
    ADD CONSTRAINT channel_positions_topic_id_fkey FOREIGN KEY (topic_id) REFERENCES millrace.channel_topics(id) ON DELETE CASCADE;
ALTER TABLE ONLY millrace.channel_subscriptions
    ADD CONSTRAINT channel_subscriptions_group_name_fkey FOREIGN KEY (group_name) REFERENCES millrace.channel_groups(name) ON DELETE CASCADE;
