import { readFileSync } from 'node:fs';

/** A process id alone is reused, above all after a reboot or in a container. With the start time it is not. */
export interface ProcessIdentity {
  readonly pid: number;
  /** In clock ticks since boot; 0 where the system does not tell. */
  readonly startedAt: number;
}

export function identify(pid: number): ProcessIdentity {
  return { pid, startedAt: readStat(pid)?.startedAt ?? 0 };
}

export function isRunning({ pid, startedAt }: ProcessIdentity): boolean {
  const stat = readStat(pid);
  if (stat) return stat.state !== 'Z' && stat.startedAt === startedAt;
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

function readStat(pid: number): { state: string | undefined; startedAt: number } | undefined {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // The program's name comes first and may itself contain spaces and brackets.
    const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
    return { state: fields[0], startedAt: Number(fields[19]) };
  } catch {
    return undefined;
  }
}
