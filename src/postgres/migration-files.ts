import { readdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ConfigurationError } from '../model/errors.js';
import type { Migration } from './migration-plan.js';

const FILE_NAME = /^(\d{1,15})[_-](.+)\.sql$/i;

/** Reads files named like `001_create_orders.sql`, in the order of their numbers. Hidden and other files are ignored. */
export async function readMigrations(folder: string | URL): Promise<Migration[]> {
  const path = folder instanceof URL || folder.startsWith('file:') ? fileURLToPath(folder) : resolve(folder);
  const files = await readdir(path).catch((error: NodeJS.ErrnoException) => {
    throw new ConfigurationError(
      'MIGRATIONS_NOT_FOUND',
      `Cannot read the folder of migrations ${path} (${error.code}). Create it, or correct the path in "migrations".`,
      { cause: error },
    );
  });
  const migrations: Migration[] = [];
  for (const file of files.toSorted()) {
    if (/^[^.].*\.sql$/i.test(file)) migrations.push(await readMigration(path, file));
  }
  return migrations.sort((a, b) => a.version - b.version);
}

async function readMigration(folder: string, file: string): Promise<Migration> {
  const path = join(folder, file);
  const [, version, name] = FILE_NAME.exec(file) ?? [];
  if (!version || !name) {
    throw invalid(path, 'is misnamed. Use a number of up to 15 digits and a name, as in 001_create_orders.sql');
  }
  if (/\.down$/i.test(name)) throw invalid(path, 'undoes another, but migrations only go forward. Move it elsewhere');
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    throw invalid(path, `cannot be read (${error.code}). Make it a file that this user may read`);
  });
  const sql = decode(bytes);
  if (sql === undefined) throw invalid(path, 'is neither UTF-8 nor UTF-16 with a byte order mark. Save it as UTF-8');
  return { version: Number(version), name, sql: sql.replace(/\r\n?/g, '\n') };
}

function decode(bytes: Buffer): string | undefined {
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    // UTF-32, and UTF-16 without a mark, decode without an error but full of NULs.
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}

function invalid(path: string, problem: string): ConfigurationError {
  return new ConfigurationError('INVALID_MIGRATION', `The migration ${path} ${problem}.`);
}
