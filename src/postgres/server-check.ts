import { ConfigurationError } from '../model/errors.js';
import { misconfiguration, unavailable } from './errors.js';
import type { Session } from './session.js';
import { addressOf, type DatabaseSettings } from './settings.js';

const OLDEST_VERSION = 15;

export interface ServerFacts {
  /** Such as `150004` for 15.4. */
  readonly version: string;
  readonly encoding: string;
}

/** Opens `session` and finds out whether Millrace can work with the server behind it. */
export async function checkServer(session: Session, settings: DatabaseSettings, timeoutMs: number): Promise<void> {
  let facts: ServerFacts;
  try {
    facts = await session.within(timeoutMs, async () => {
      await session.open(timeoutMs);
      const { rows } = await session.client.query<ServerFacts>(
        `select current_setting('server_version_num') as version, current_setting('server_encoding') as encoding`,
      );
      return rows[0] as ServerFacts;
    });
  } catch (error) {
    const cause = session.failure ?? error;
    throw misconfiguration(cause, settings) ?? unavailable(cause, settings);
  }
  assertSupported(facts, settings);
}

export function assertSupported({ version, encoding }: ServerFacts, settings: DatabaseSettings): void {
  const major = Math.floor(Number(version) / 10_000);
  if (major < OLDEST_VERSION) {
    throw new ConfigurationError(
      'DATABASE_TOO_OLD',
      `Postgres at ${addressOf(settings)} is version ${major}, and Millrace needs ${OLDEST_VERSION} or later. Upgrade it, or change ${settings.setting}.`,
    );
  }
  if (encoding !== 'UTF8') {
    throw new ConfigurationError(
      'DATABASE_ENCODING',
      `The database at ${addressOf(settings)} has the encoding ${encoding}, and Millrace needs UTF8. Create one with ENCODING 'UTF8' and name it in ${settings.setting}.`,
    );
  }
}
