import { randomUUID } from 'node:crypto';
import type {
  Fetched,
  FetchLimits,
  FetchRequest,
  GroupView,
  LogServer,
  Member,
  Owners,
  Position,
} from '../../runtime/polled-log/server.js';
import { fetchRecords } from './fetch.js';
import type { LogDatabase } from './log-database.js';

/** How long after its last heartbeat a member counts as gone, on the database's clock. */
const SESSION = `interval '10 seconds'`;

// $1 is the group and $2 the member. One that has lost a partition cannot move its successor's position.
const ACKNOWLEDGE = `
  insert into millrace.channel_positions (group_name, topic_id, partition, acknowledged)
  select $1, t.id, a.partition, a.acknowledged
  from unnest($3::text[], $4::int[], $5::bigint[]) as a (topic, partition, acknowledged)
  join millrace.channel_topics t on t.name = a.topic
  where (select owners::jsonb from millrace.channel_groups where name = $1) ->> (a.topic || '/' || a.partition) = $2
  order by t.id, a.partition
  on conflict (group_name, topic_id, partition) do update set acknowledged = excluded.acknowledged`;

// The final SELECT sees the group as it was before this statement.
const HEARTBEAT = `
  with acknowledged as (${ACKNOWLEDGE}), founded as (
    insert into millrace.channel_groups (name) values ($1) on conflict do nothing returning name
  ), subscribed as (
    insert into millrace.channel_subscriptions (topic, group_name)
    select topic, $1 from unnest($6::text[]) as topic, (select count(*) from founded) as after_founding
    order by topic
    on conflict do nothing
  ), renewed as (
    insert into millrace.channel_members (group_name, id, topics, expires_at)
    values ($1, $2, $6::text[], clock_timestamp() + ${SESSION})
    on conflict (group_name, id) do update set expires_at = excluded.expires_at
  ), alive as (
    select id, topics from millrace.channel_members where group_name = $1 and expires_at > now()
  )
  select json_build_object(
    'version', (select version from millrace.channel_groups where name = $1),
    'owners', (select owners from millrace.channel_groups where name = $1),
    'members', (select json_agg(alive) from alive),
    'counts', (
      select json_object_agg(name, partitions) from millrace.channel_topics
      where name = any($6::text[] || array(select unnest(topics) from alive))
    )
  )::text as view`;

const REPLACE_OWNERS = `
  update millrace.channel_groups set owners = $3, version = version + 1
  where name = $1 and version = $2 returning name`;

const LEAVE = `
  with acknowledged as (${ACKNOWLEDGE})
  delete from millrace.channel_members where group_name = $1 and id = $2`;

interface StoredView {
  readonly version: number | null;
  readonly owners: Owners | null;
  readonly members: Member[] | null;
  readonly counts: Record<string, number> | null;
}

export class PostgresMember implements LogServer {
  readonly memberId: string = randomUUID();
  readonly #database: LogDatabase;
  readonly #group: string;
  readonly #topics: readonly string[];
  readonly #announce: () => void;

  /** `announce` hints to the other members that the group has changed. */
  constructor(database: LogDatabase, group: string, topics: readonly string[], announce: () => void) {
    this.#database = database;
    this.#group = group;
    this.#topics = topics;
    this.#announce = announce;
  }

  async heartbeat(acknowledged: readonly Position[]): Promise<GroupView> {
    const [row] = await this.#database.rows<{ view: string }>(HEARTBEAT, [...this.#values(acknowledged), this.#topics]);
    const stored: StoredView = JSON.parse(String(row?.view));
    const members = stored.members ?? [];
    if (!members.some(({ id }) => id === this.memberId)) {
      members.push({ id: this.memberId, topics: this.#topics });
      this.#announce();
    }
    return {
      members,
      partitionCounts: new Map(Object.entries(stored.counts ?? {})),
      owners: stored.owners ?? {},
      version: stored.version ?? 0,
    };
  }

  async replaceOwners(version: number, owners: Owners): Promise<boolean> {
    const replaced = await this.#database.rows(REPLACE_OWNERS, [this.#group, version, JSON.stringify(owners)]);
    if (replaced.length > 0) this.#announce();
    return replaced.length > 0;
  }

  fetch(requests: readonly FetchRequest[], limits: FetchLimits): Promise<(Fetched | undefined)[]> {
    return fetchRecords(this.#database, this.#group, requests, limits);
  }

  async leave(acknowledged: readonly Position[]): Promise<void> {
    await this.#database.rows(LEAVE, this.#values(acknowledged));
    this.#announce();
  }

  #values(acknowledged: readonly Position[]): unknown[] {
    return [
      this.#group,
      this.memberId,
      acknowledged.map(({ topic }) => topic),
      acknowledged.map(({ partition }) => partition),
      acknowledged.map(({ offset }) => offset),
    ];
  }
}
