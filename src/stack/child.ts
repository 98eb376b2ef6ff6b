import { type ChildProcess, spawn } from 'node:child_process';
import type { Environment } from '../model/environment.js';
import { StackError } from './errors.js';

const STOP_GRACE_SECONDS = 10;

/**
 * Leaves a watchdog in the command's process group, then becomes the command. The watchdog waits for the end of a pipe
 * that only our process holds, so it wakes however we die, SIGKILL included. It is forked twice because Postgres takes
 * the death of an unknown child for a crash. While it lives, the group's id cannot pass to another process.
 */
const WATCHDOG = `
stop_signal=$1; shift
exec 9<&0 </dev/null
( (
  read -r _ <&9
  kill -s "$stop_signal" $$
  waited=0
  while [ $waited -lt ${STOP_GRACE_SECONDS} ] && kill -0 $$; do /bin/sleep 1; waited=$((waited + 1)); done
  kill -s KILL 0
) & ) >/dev/null 2>&1
exec "$@" 9<&-
`;

export interface Command {
  readonly file: string;
  readonly args: readonly string[];
  readonly cwd?: string;
  readonly env?: Environment;
  readonly user?: { readonly uid: number; readonly gid: number } | undefined;
  /** A descriptor that the command gets as its number 3. */
  readonly inheritFd?: number | undefined;
  /** What asks it to stop; `TERM` by default. */
  readonly stopSignal?: 'TERM' | 'INT';
}

export interface Child {
  readonly process: ChildProcess;
  /** Resolves with how it ended, such as `exit code 1`. */
  readonly ended: Promise<string>;
  /** Asks it to stop, and kills it if it has not within ten seconds. */
  stop(): Promise<void>;
  kill(): Promise<void>;
}

/** Starts a command that cannot outlive this process, and that the terminal's Ctrl-C does not reach. */
export function spawnChild(command: Command, output: number | 'pipe'): Child {
  if (process.platform === 'win32') {
    throw new StackError(
      'STACK_UNSUPPORTED_PLATFORM',
      'Local services need Linux or macOS. Use WSL, or name running services in DATABASE_URL and KAFKA_BROKERS.',
    );
  }
  const stopSignal = command.stopSignal ?? 'TERM';
  const child = spawn('/bin/sh', ['-c', WATCHDOG, 'millrace-watchdog', stopSignal, command.file, ...command.args], {
    cwd: command.cwd,
    env: command.env,
    detached: true,
    stdio: ['pipe', output, output, command.inheritFd ?? 'ignore'],
    ...command.user,
  });
  const ended = new Promise<string>((resolve) => {
    child.once('exit', (code, signal) => resolve(signal ? `signal ${signal}` : `exit code ${code}`));
    child.on('error', (error) => resolve(error.message));
  });
  const end = async (signal: NodeJS.Signals): Promise<void> => {
    child.kill(signal);
    const timer = setTimeout(() => child.kill('SIGKILL'), STOP_GRACE_SECONDS * 1000);
    await ended;
    clearTimeout(timer);
  };
  return { process: child, ended, stop: () => end(`SIG${stopSignal}`), kill: () => end('SIGKILL') };
}
