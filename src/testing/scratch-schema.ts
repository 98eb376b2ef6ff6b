import { randomBytes } from 'node:crypto';
import type { Environment } from '../model/environment.js';
import { migrate } from '../postgres/migrator.js';
import { Database } from '../postgres/pool.js';
import { databaseSettings } from '../postgres/settings.js';
import type { Run } from '../postgres/store/projections.js';
import { ReadModels } from '../postgres/store/read-models.js';
import type { ReadModel } from '../runtime/ports/projections.js';
import { migrationsOf } from '../service/drivers.js';
import type { AppOptions } from '../service/options.js';

/** One test's own tables in a real Postgres. */
export class ScratchSchema {
  /** It has one connection, so transactions take turns and a seed always gives the same history. */
  readonly database: Database;
  readonly #name = `millrace_test_${randomBytes(8).toString('hex')}`;
  /** It stays empty, and stands for Millrace's own schema, which a projection may write to unasked. */
  readonly #ownName = `${this.#name}_own`;

  constructor(url: string, env: Environment) {
    const settings = { ...databaseSettings(env, { url }), setting: 'the "postgres" option' };
    const [, address, query = ''] = /^([^?]*)\??(.*)$/s.exec(settings.url) ?? [];
    const parameters = new URLSearchParams(query);
    // At the connection's start, as the migrator resets whatever is set later. Extensions are usually in "public".
    parameters.set('options', `${parameters.get('options') ?? ''} -c search_path=${this.#name},public`.trim());
    this.database = new Database(
      { ...settings, url: `${address}?${parameters}` },
      { size: 1, applicationName: 'millrace test' },
    );
  }

  async create(app: AppOptions): Promise<void> {
    await this.database.check();
    for (const schema of [this.#name, this.#ownName]) await this.database.query(`create schema ${schema}`);
    for (const [at, part] of [...(app.modules ?? []), app].entries()) {
      const owner = `${part === app ? 'app' : 'module'} "${part.name}"`;
      const migrations = (await migrationsOf(part)) ?? [];
      await migrate(this.database, { schema: this.#name, table: `millrace_migrations_${at}`, owner, migrations });
    }
  }

  readModels(run: Run): ReadModels {
    return new ReadModels(this.#ownName, run);
  }

  async drop(projections: readonly ReadModel[]): Promise<void> {
    try {
      const models = this.readModels((text) => this.database.query(text));
      for (const projection of projections) await models.dropShadow(projection);
      await this.database.query(`drop schema if exists ${this.#name}, ${this.#ownName} cascade`);
    } finally {
      await this.database.close();
    }
  }
}
