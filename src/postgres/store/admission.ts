import type { StoredState } from '../../runtime/ports/changes.js';
import type { Admission, AdmissionRequest } from '../../runtime/ports/store.js';
import { int4s, texts, uuids } from '../wire/arrays.js';
import type { Tables } from './tables.js';

type Found<Row> = (Row & { readonly at: number })[];

function toStates(fields: readonly string[]): Map<number, StoredState> {
  const states = new Map<number, StoredState>();
  for (let at = 0; at < fields.length; at += 3)
    states.set(Number(fields[at]), { version: Number(fields[at + 1]), json: fields[at + 2] });
  return states;
}

export function admission(tables: Tables): (request: AdmissionRequest) => Promise<Admission> {
  const { schema } = tables;
  const marksSql = `select place::int4 - 1 as at from unnest($2::uuid[]) with ordinality as given(id, place),
    lateral (select from ${schema}.inbox where id = given.id and handler = $1 limit 1) found`;
  const keysSql = `select place::int4 - 1 as at, token
    from unnest($2::int4[], $3::text[]) with ordinality as given(partition_id, key, place), lateral (
      select token from ${schema}.waiting where partition_id = given.partition_id and handler = $1 and key = given.key
      order by seq desc limit 1) found`;
  // As one value, since pg's work for each row would be most of the cost. JSON holds no raw control character.
  const statesSql = `select string_agg(concat_ws(e'\\x01', place - 1, version, state), e'\\x01') as found
    from unnest($1::text[], $2::text[]) with ordinality as given(type, id, place),
    lateral (select version, state from ${schema}.aggregates where type = given.type and id = given.id limit 1) found`;

  return async ({ handler, marks, keys, states }) => {
    // Marks first: if a commit lands between the two, its message is then run and refused, rather than skipped as a
    // copy while the key that it holds is taken for free.
    const [seen, held, loaded = []] = await tables.run<
      [Found<object>, Found<{ token: string }>, { found: string | null }[]]
    >([
      { text: marksSql, values: [handler, uuids(marks)] },
      {
        text: keysSql,
        values: [handler, int4s(keys.map(({ partitionId }) => partitionId)), texts(keys.map(({ key }) => key))],
      },
      ...(states.length > 0
        ? [{ text: statesSql, values: [texts(states.map(({ type }) => type)), texts(states.map(({ id }) => id))] }]
        : []),
    ]);
    return {
      seen: new Set(seen.map(({ at }) => at)),
      heldUntil: new Map(held.map(({ at, token }) => [at, token])),
      states: toStates(loaded[0]?.found?.split('\x01') ?? []),
    };
  };
}
