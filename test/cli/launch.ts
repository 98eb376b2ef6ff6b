import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { isRunning } from '../../src/stack/process-identity.js';
import { processesUnder } from '../support/processes.js';
import { ROOT } from '../support/root.js';
import { eventually, tempDir } from '../support/services.js';

export const LEDGER = `${ROOT}examples/ledger/app.ts`;
/** A machine without Java or Maven. */
export const NO_JAVA = { PATH: '/nonexistent', JAVA_HOME: '' };

export const SETTING =
  /^(MILLRACE_ENV$|MILLRACE_CONSOLE_|ALERT_|DATABASE_|KEY_DATABASE_|MASTER_KEYS$|CHANNEL_|KAFKA_|SCHEMA_REGISTRY_|LEDGER_|LOG_|PORT$|(STARTUP|SHUTDOWN)_WAIT$|NODE_PATH$)/;

export interface LaunchOptions {
  readonly env?: Readonly<Record<string, string>>;
  /** Default: an empty folder, so that no `millrace dev` of the developer's is found. */
  readonly cwd?: string;
}

export interface Outcome {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface Launched {
  readonly pid: number;
  readonly ended: Promise<Outcome>;
  /** Both streams so far. */
  output(): string;
  printed(text: string): Promise<void>;
  /** Does what Ctrl-C does in a terminal, and checks that no process is left. */
  interrupt(): Promise<Outcome>;
}

/** Runs Node as a terminal would, with none of Millrace's settings but those given. It ends with the current test. */
export function launchNode(args: readonly string[], { env, cwd = tempDir() }: LaunchOptions = {}): Launched {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !SETTING.test(name)));
  const child = spawn(process.execPath, args, { cwd, env: { ...inherited, ...env }, detached: true });
  const pid = child.pid as number;
  const streams = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => {
      streams[name] += text;
    });
  }
  let hasEnded = false;
  const ended = once(child, 'close').then(([code]): Outcome => {
    hasEnded = true;
    return { code, ...streams };
  });
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await ended;
  });
  const output = (): string => streams.stdout + streams.stderr;
  return {
    pid,
    ended,
    output,
    async printed(text) {
      await eventually(() => expect(hasEnded ? text : output()).toContain(text), { timeoutMs: 240_000 });
      expect(output()).toContain(text);
    },
    async interrupt() {
      const processes = processesUnder(pid);
      process.kill(-pid, 'SIGINT');
      const outcome = await ended;
      await eventually(() => expect(processes.filter(isRunning)).toEqual([]));
      return outcome;
    },
  };
}

export function launch(args: readonly string[], options?: LaunchOptions): Launched {
  return launchNode([`${ROOT}bin/millrace.js`, ...args], options);
}

export function millrace(args: readonly string[], options?: LaunchOptions): Promise<Outcome> {
  return launch(args, options).ended;
}

/** Checks that the command failed with one line of explanation, and returns that. */
export function complaintOf({ code, stderr }: Outcome): string {
  expect(stderr).toMatch(/^millrace: .+\n$/);
  expect(code).toBe(1);
  return stderr;
}

/** A port of the loopback address that was ours a moment ago, and on which nothing listens. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
