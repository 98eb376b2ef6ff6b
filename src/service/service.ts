import type { WorkerOptions } from '../model/channel.js';
import type { Db, SendArguments, SendOptions } from '../model/context.js';
import { MillraceError } from '../model/errors.js';
import type { MessageKind, MessageType, ResultOf } from '../model/message.js';
import type { WiredChannel } from '../model/wiring.js';
import { call } from '../runtime/dispatch/bus.js';
import type { HealthReport } from '../runtime/health.js';
import { within } from '../runtime/loop.js';
import type { Channel } from '../runtime/ports/transport.js';
import type { Runtime } from '../runtime/runtime.js';
import type { WorkerResult } from '../runtime/worker/channel-worker.js';
import { type DeadLetters, deadLettersOf } from './dead-letters.js';

export interface CallOptions extends SendOptions {
  /**
   * A `pg` client on which you have run BEGIN. The call's writes and messages then count only if you commit. If the
   * call fails, its own work is undone and your transaction can go on.
   */
  readonly db?: Db;
}

export interface Worker {
  /** Resolves when the worker has stopped, for whatever reason. It never rejects. */
  readonly done: Promise<WorkerResult>;
  stop(): Promise<WorkerResult>;
}

type Bus<Kind extends MessageKind> = <Message extends MessageType<Kind>>(
  message: Message,
  ...rest: SendArguments<Message, CallOptions>
) => Promise<Kind extends 'event' ? undefined : ResultOf<Message>>;

/** A started app. Its functions can be destructured. */
export interface Service {
  /** Runs the command's handler and returns its result; or, if that has a channel, returns once it is in the outbox. */
  readonly send: Bus<'command'>;
  /** Returns once the event is in the outbox and its synchronous subscribers have committed with it. */
  readonly publish: Bus<'event'>;
  readonly query: Bus<'query'>;
  readonly deadLetters: DeadLetters;
  /** Those that are running. */
  readonly workers: readonly Worker[];
  /** Starts the worker of a channel. The options override the channel's presets. */
  readonly runWorker: (channel: string, options?: WorkerOptions) => Worker;
  /** Makes the service read a channel from its oldest record. The inbox still drops what it remembers. */
  readonly resetPositions: (channel: string) => Promise<number>;
  readonly health: () => HealthReport;
  /** Lets running handlers and calls end, sends what is in the outbox, and closes every connection. */
  readonly stop: () => Promise<void>;
}

export class RunningService implements Service {
  readonly deadLetters: DeadLetters;
  readonly workers: Worker[] = [];
  readonly #runtime: Runtime;
  readonly #drainMs: number;
  readonly #close: () => Promise<void>;
  readonly #calls = new Set<Promise<unknown>>();
  #stopping: Promise<void> | undefined;
  #refusesCalls = false;

  constructor(runtime: Runtime, drainMs: number, close: () => Promise<void>) {
    this.#runtime = runtime;
    this.#drainMs = drainMs;
    this.#close = close;
    this.deadLetters = deadLettersOf(runtime.engine);
  }

  readonly send = this.#bus('command');
  readonly publish = this.#bus('event');
  readonly query = this.#bus('query');

  readonly runWorker = (channel: string, options?: WorkerOptions): Worker => {
    if (this.#stopping) throw this.#stopped();
    const worker = this.#runtime.startWorker(this.#workerChannel(channel), options);
    this.workers.push(worker);
    void worker.done.then(() => this.workers.splice(this.workers.indexOf(worker), 1));
    return worker;
  };

  readonly resetPositions = async (channel: string): Promise<number> => {
    const { kind, topic } = this.#workerChannel(channel).declaration;
    return this.#runtime.engine.store.partitions.reset(kind, topic);
  };

  readonly health = (): HealthReport => {
    const report = this.#runtime.engine.health.report();
    return this.#stopping ? { ...report, ready: false } : report;
  };

  readonly stop = (): Promise<void> => {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  };

  async #stop(): Promise<void> {
    const { clock } = this.#runtime.engine;
    const giveUpAt = clock.now() + this.#drainMs;
    // Calls are taken until the workers have drained, as their handlers may make some.
    await this.#runtime.stopWorkers();
    this.#refusesCalls = true;
    await within(clock, giveUpAt - clock.now(), Promise.allSettled(this.#calls));
    await this.#runtime.stop();
    await this.#close();
  }

  #bus<Kind extends MessageKind>(kind: Kind): Bus<Kind> {
    const bus = async (message: MessageType, payload?: unknown, options?: CallOptions): Promise<unknown> => {
      if (this.#refusesCalls) throw this.#stopped();
      const answer = call(this.#runtime.engine, kind, message, payload, options);
      this.#calls.add(answer);
      try {
        return await answer;
      } finally {
        this.#calls.delete(answer);
      }
    };
    return bus as Bus<Kind>;
  }

  #workerChannel(name: string): WiredChannel<Channel> {
    return this.#runtime.workerChannels([name])[0] as WiredChannel<Channel>;
  }

  #stopped(): MillraceError {
    const { name } = this.#runtime.engine.wiring;
    return new MillraceError(
      'SERVICE_STOPPED',
      `Service "${name}" has stopped. Call start() on its app for a new one.`,
    );
  }
}
