import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ConfigurationError } from '../model/errors.js';
import type { Command } from './child.js';
import { MissingToolError, StackError } from './errors.js';
import { handOver, type Passage, type User } from './postgres-user.js';
import { lastLines, run } from './run.js';

export const SUPERUSER = 'postgres';

/** The files of one Postgres server and the programs that work on them. */
export class Cluster {
  constructor(
    private readonly dir: string,
    private readonly binDir: string,
    private readonly user: User,
    private readonly passage: Passage,
  ) {}

  command(program: string, args: readonly string[]): Command {
    return {
      file: join(this.binDir, program),
      args,
      cwd: '/',
      // Not our environment: its PGDATA, PGPORT or locale were meant for something else.
      env: { PATH: '/usr/bin:/bin', LC_ALL: 'C' },
      user: this.user,
      inheritFd: this.passage.inheritFd,
      // A fast shutdown; SIGTERM would wait for every client to leave.
      stopSignal: 'INT',
    };
  }

  get dataPath(): string {
    return join(this.passage.path, 'data');
  }

  /** Writes a file that only Postgres can read, and returns its path as Postgres must spell it. */
  async writeSecret(name: string, text: string): Promise<string> {
    const path = join(this.dir, name);
    // The folder belongs to Postgres's user, so root must not follow a link that it finds there.
    await rm(path, { force: true });
    await writeFile(path, text, { mode: 0o600, flag: 'wx' });
    handOver(path, this.user);
    return join(this.passage.path, name);
  }

  /** Creates the data on the first start, and returns the superuser's password. */
  async prepare(signal: AbortSignal | undefined): Promise<string> {
    const version = await this.#majorVersion(signal);
    if (!existsSync(join(this.dir, 'data'))) await this.#create(signal);
    const dataVersion = (await readFile(join(this.dir, 'data/PG_VERSION'), 'utf8')).trim();
    if (dataVersion !== version) {
      throw new ConfigurationError(
        'STACK_DATA_MISMATCH',
        `The data in ${this.dir} is from Postgres ${dataVersion}, which Postgres ${version} cannot read. ` +
          `Use Postgres ${dataVersion}, or delete that folder.`,
      );
    }
    // We hold the folder's lock, so this is from a killed run. Postgres would trust it if the id were in use again.
    await rm(join(this.dir, 'data/postmaster.pid'), { force: true });
    return readFile(join(this.dir, 'password'), 'utf8');
  }

  async #majorVersion(signal: AbortSignal | undefined): Promise<string> {
    const { ok, output } = await run(this.command('postgres', ['--version']), { signal });
    const version = /\(PostgreSQL\) (\d+)/.exec(output)?.[1];
    if (ok && version) return version;
    throw new MissingToolError(
      'POSTGRES_MISSING',
      `Cannot run Postgres from ${this.binDir} (${lastLines(output, 1)}). ` +
        'Install it there, or set DATABASE_URL to a running Postgres.',
    );
  }

  async #create(signal: AbortSignal | undefined): Promise<void> {
    // Random, because every user of this machine can reach the port, and a superuser can run programs.
    const passwordFile = await this.writeSecret('password', randomBytes(16).toString('hex'));
    await rm(join(this.dir, 'data.draft'), { recursive: true, force: true });
    const args = [
      `--pgdata=${this.dataPath}.draft`,
      `--username=${SUPERUSER}`,
      `--pwfile=${passwordFile}`,
      ...['--auth=scram-sha-256', '--encoding=UTF8', '--locale=C', '--no-sync'],
    ];
    const { ok, output } = await run(this.command('initdb', args), { signal });
    if (!ok) throw new StackError('STACK_START_FAILED', `initdb failed in ${this.dir}:\n${lastLines(output)}`);
    await rename(join(this.dir, 'data.draft'), join(this.dir, 'data'));
  }
}
