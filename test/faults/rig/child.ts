import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';

export interface ChildSpec {
  readonly name: string;
  readonly args: readonly string[];
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  readonly logFile: string;
  /** Called if it ends without having been told to. */
  readonly onLost: (error: Error) => void;
}

// Ends the child if the test's own process is killed, without keeping it alive otherwise.
const LEASH = `data:text/javascript,if (process.channel) { process.on('disconnect', () => process.exit(1)); process.channel.unref(); }`;

/** A Node process of a run. */
export class Child {
  readonly name: string;
  readonly process: ChildProcess;
  readonly #logFile: string;
  readonly #ended: Promise<string>;
  #isDismissed = false;

  constructor({ name, args, cwd, env, logFile, onLost }: ChildSpec) {
    this.name = name;
    this.#logFile = logFile;
    const log = openSync(logFile, 'a');
    this.process = spawn(process.execPath, ['--import', LEASH, ...args], {
      cwd,
      env,
      stdio: ['ignore', log, log, 'ipc'],
    });
    closeSync(log);
    this.#ended = new Promise((resolve) =>
      this.process.on('exit', (code, signal) => resolve(signal ?? `code ${code}`)),
    );
    void this.#ended.then((ending) => this.#isDismissed || onLost(this.#error(`ended by itself, with ${ending}`)));
  }

  get isDismissed(): boolean {
    return this.#isDismissed;
  }

  log(): string {
    return readFileSync(this.#logFile, 'utf8');
  }

  /** Fails unless it ends as the signal asks: at once, or in good order. */
  async end(signal: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    this.#isDismissed = true;
    this.process.kill(signal);
    const ending = await this.#ended;
    if (ending !== (signal === 'SIGKILL' ? signal : 'code 0')) throw this.#error(`ended with ${ending} on ${signal}`);
  }

  async dispose(): Promise<void> {
    this.#isDismissed = true;
    this.process.kill('SIGKILL');
    await this.#ended;
  }

  #error(what: string): Error {
    return new Error(`${this.name} ${what}. Its log ends:\n${this.log().slice(-1_500)}`);
  }
}
