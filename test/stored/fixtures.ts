import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { eventually, freshDatabase, query } from '../support/services.js';

export const versions = readdirSync(new URL('.', import.meta.url)).filter((name) => /^v\d+$/.test(name));

export const readFixture = (version: string, name: string) =>
  readFileSync(new URL(`${version}/${name}`, import.meta.url), 'utf8');

export async function restoreDatabase(version: string): Promise<string> {
  const url = await freshDatabase();
  await query(url, readFixture(version, 'database.sql'));
  return url;
}

/** What the fixtures' apps have done, by the words that it starts with. */
export function effectsIn(url: string) {
  const effects = async (subject: string): Promise<string[]> =>
    (await query(url, 'select what from effects where starts_with(what, $1) order by at', [subject])).map(
      ({ what }) => what,
    );
  const comesTo = (subject: string, expected: string[]) =>
    eventually(async () => expect(await effects(subject)).toEqual(expected), { timeoutMs: 40_000 });
  return { effects, comesTo };
}
