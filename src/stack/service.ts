import { closeSync, existsSync, openSync, readFileSync, renameSync } from 'node:fs';
import { type Child, type Command, spawnChild } from './child.js';
import type { DataDir } from './data-dir.js';
import { StackError } from './errors.js';
import { lastLines } from './run.js';
import { waitUntil } from './wait.js';

// Generous, because a JVM on a busy two-core machine is many times slower than on an idle one.
const START_TIMEOUT_MS = 180_000;

export interface ServiceSpec {
  readonly name: string;
  readonly command: Command;
  readonly dir: DataDir;
  readonly logFile: string;
  readonly isReady: () => boolean | Promise<boolean>;
  /** Told when the process ends unasked, after it had become ready. */
  readonly onLost: ((line: string) => void) | undefined;
}

/** One server process, which can be stopped and started again. Calls take turns, and each is safe to repeat. */
export class Service {
  readonly #spec: ServiceSpec;
  #child: Child | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #closed = false;
  #expectedUp = false;

  constructor(spec: ServiceSpec) {
    this.#spec = spec;
  }

  get pid(): number | undefined {
    return this.#child?.process.pid;
  }

  start(signal?: AbortSignal): Promise<void> {
    return this.#inTurn(() => this.#child ?? this.#launch(signal));
  }

  stop(): Promise<void> {
    return this.#end('stop');
  }

  kill(): Promise<void> {
    return this.#end('kill');
  }

  /** Stops for good: the folder is about to be unlocked, so a later start could collide with its next owner. */
  close(): Promise<void> {
    this.#closed = true;
    return this.stop();
  }

  #end(how: 'stop' | 'kill'): Promise<void> {
    return this.#inTurn(() => {
      this.#expectedUp = false;
      return this.#child?.[how]();
    });
  }

  async #inTurn(step: () => unknown): Promise<void> {
    const result = this.#turn.then(step);
    this.#turn = result.catch(() => undefined);
    await result;
  }

  async #launch(signal: AbortSignal | undefined): Promise<void> {
    const { name, logFile, isReady } = this.#spec;
    signal?.throwIfAborted();
    if (this.#closed) throw new StackError('STACK_STOPPED', `${name} was stopped for good. Start a new one.`);
    const child = this.#spawn();
    try {
      const settled = await waitUntil(() => this.#child !== child || isReady(), START_TIMEOUT_MS, signal);
      this.#expectedUp = settled && this.#child === child;
      if (this.#expectedUp) return;
      const what = settled
        ? `ended with ${await child.ended} while starting`
        : `was not ready after ${START_TIMEOUT_MS / 1000} s`;
      throw new StackError(
        'STACK_START_FAILED',
        `${name} ${what}. The end of ${logFile} may say why:\n${lastLines(readFileSync(logFile, 'utf8'))}`,
      );
    } catch (error) {
      await child.kill();
      throw error;
    }
  }

  #spawn(): Child {
    const { name, command, dir, logFile, onLost } = this.#spec;
    if (existsSync(logFile)) renameSync(logFile, `${logFile}.previous`);
    // A file, not a pipe: a service that is shutting down after our death must still be able to write.
    const log = openSync(logFile, 'a');
    try {
      const child = spawnChild(command, log);
      const unregister = child.process.pid === undefined ? undefined : dir.register(child.process.pid);
      this.#child = child;
      void child.ended.then((ending) => {
        this.#child = undefined;
        unregister?.();
        if (this.#expectedUp) onLost?.(`${name} ended unexpectedly, with ${ending}. See ${logFile}, then start again.`);
        this.#expectedUp = false;
      });
      return child;
    } finally {
      closeSync(log);
    }
  }
}
