import { createHash } from 'node:crypto';
import { ConfigurationError } from '../model/errors.js';

export interface Migration {
  readonly version: number;
  readonly name: string;
  /** Any number of statements, none of which begins or ends a transaction. */
  readonly sql: string;
}

export interface MigrationSet {
  /** Where the bookkeeping table is. The migrations themselves may touch any schema. */
  readonly schema: string;
  readonly table: string;
  /** Whose migrations these are, as errors should say it. */
  readonly owner: string;
  readonly migrations: readonly Migration[];
}

export interface AppliedMigration {
  readonly version: number;
  readonly name: string;
  readonly checksum: string;
}

/** The same for a checkout on any system. */
export function checksumOf(sql: string): string {
  return createHash('sha256')
    .update(sql.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n'))
    .digest('hex');
}

export function titleOf({ version, name }: Migration | AppliedMigration): string {
  return `${version} (${name})`;
}

/** What is left to apply, in order. Throws if the code and the database disagree about the past. */
export function pendingMigrations(set: MigrationSet, applied: readonly AppliedMigration[]): Migration[] {
  const known = inOrder(set);
  const newest = applied.toSorted((a, b) => a.version - b.version).at(-1);
  if (!newest) return known;
  const newestKnown = known.at(-1);
  if (!newestKnown || newest.version > newestKnown.version) {
    throw new ConfigurationError(
      'MIGRATIONS_TOO_NEW',
      `The database has migration ${titleOf(newest)} of ${set.owner}, and this code knows ` +
        `${newestKnown ? `only those up to ${newestKnown.version}` : 'none'}. Run the newer release that applied it.`,
    );
  }
  const checksums = new Map(applied.map(({ version, checksum }) => [version, checksum]));
  for (const migration of known) {
    const checksum = checksums.get(migration.version);
    if (checksum === undefined && migration.version < newest.version) {
      throw new ConfigurationError(
        'MIGRATION_OUT_OF_ORDER',
        `Migration ${titleOf(migration)} of ${set.owner} was never applied, but the later ${titleOf(newest)} was. ` +
          `Give it a number above ${newestKnown.version}.`,
      );
    }
    if (checksum !== undefined && checksum !== checksumOf(migration.sql)) {
      throw new ConfigurationError(
        'MIGRATION_CHANGED',
        `Migration ${titleOf(migration)} of ${set.owner} has changed since it was applied. ` +
          'Restore it, and put the change in a new migration.',
      );
    }
  }
  return known.filter(({ version }) => version > newest.version);
}

function inOrder({ migrations, owner }: MigrationSet): Migration[] {
  const sorted = migrations.toSorted((a, b) => a.version - b.version);
  for (const [index, migration] of sorted.entries()) {
    if (!Number.isSafeInteger(migration.version) || migration.version < 0) {
      throw new ConfigurationError(
        'INVALID_MIGRATION',
        `Migration ${titleOf(migration)} of ${owner} needs a whole number from 0 to 2^53 - 1 as its version.`,
      );
    }
    const previous = sorted[index - 1];
    if (previous?.version === migration.version) {
      throw new ConfigurationError(
        'DUPLICATE_MIGRATION',
        `Migrations ${titleOf(previous)} and ${titleOf(migration)} of ${owner} have the same number. Renumber the newer one.`,
      );
    }
  }
  return sorted;
}
