import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/root.js';
import { tempDir } from '../support/services.js';
import { millrace, type Outcome } from './launch.js';

/** Text and bytes are written as they are, anything else as JSON. Null removes the file. */
export type Files = Record<string, string | object | null>;

export function record(name: string, fields: Record<string, unknown>, more: object = {}): object {
  const list = Object.entries(fields).map(([field, given]) =>
    Object.hasOwn(Object(given), 'default') ? { name: field, ...(given as object) } : { name: field, type: given },
  );
  return { type: 'record', name, fields: list, ...more };
}

/** A team's repository, removed when the current test ends. */
export class Project {
  readonly path = tempDir();
  readonly #env: Record<string, string>;

  constructor(files: Files, registryUrl?: string) {
    this.#env = registryUrl ? { SCHEMA_REGISTRY_URL: registryUrl } : {};
    this.write(files);
  }

  write(files: Files): this {
    for (const [name, content] of Object.entries(files)) {
      const path = join(this.path, name);
      mkdirSync(dirname(path), { recursive: true });
      if (content === null) rmSync(path);
      else if (typeof content === 'string' || Buffer.isBuffer(content)) writeFileSync(path, content);
      else writeFileSync(path, JSON.stringify(content));
    }
    return this;
  }

  /** Lets its own files import Millrace. */
  install(): this {
    this.write({ 'package.json': { type: 'module' }, 'node_modules/.keep': '' });
    symlinkSync(ROOT, join(this.path, 'node_modules/millrace'));
    return this;
  }

  commit(files: Files = {}): this {
    this.write(files);
    const own = Object.entries(process.env).filter(([name]) => !name.startsWith('GIT_'));
    const env = { ...Object.fromEntries(own), GIT_CONFIG_GLOBAL: '/dev/null' };
    const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
    for (const args of [['init'], ['add', '--all'], [...author, 'commit', '--message', 'Change']])
      execFileSync('git', args, { cwd: this.path, env, stdio: 'pipe' });
    return this;
  }

  schemas(...args: string[]): Promise<Outcome> {
    return millrace(['schemas', ...args], { cwd: this.path, env: this.#env });
  }

  /** What it prints with `--json`, and its exit code. */
  async json(...args: string[]) {
    const { code, stdout, stderr } = await this.schemas(...args, '--json');
    if (!stdout) throw new Error(stderr);
    return { code, ...JSON.parse(stdout) };
  }
}
