import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { identify, isRunning, type ProcessIdentity } from '../stack/process-identity.js';

export const DEFAULT_DATA_DIR = '.millrace';

/** What a running `millrace dev` leaves in its data folder for other processes. */
export interface DevSettings {
  /** Only for the services that it started: the settings that the user gave may hold secrets. */
  readonly env: Readonly<Record<string, string>>;
  /** If not, the app's Kafka channels run on Postgres. */
  readonly kafka: boolean;
}

export function shellQuoted(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Writes `dev.json` for programs and `env.sh` for shells. Returns how to remove them. */
export function saveDevSettings(dataDir: string, settings: DevSettings): () => void {
  const files = {
    'dev.json': `${JSON.stringify({ ...settings, owner: identify(process.pid) }, null, 2)}\n`,
    'env.sh': Object.entries(settings.env)
      .map(([name, value]) => `export ${name}=${shellQuoted(value)}\n`)
      .join(''),
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(dataDir, name), text, { mode: 0o600 });
  return () => {
    for (const name of Object.keys(files)) rmSync(join(dataDir, name), { force: true });
  };
}

/** Undefined unless `millrace dev` is running on this folder. */
export function readDevSettings(dataDir: string): DevSettings | undefined {
  try {
    const saved: DevSettings & { owner: ProcessIdentity } = JSON.parse(readFileSync(join(dataDir, 'dev.json'), 'utf8'));
    return isRunning(saved.owner) ? saved : undefined;
  } catch {
    return undefined;
  }
}
