import { ConfigurationError } from './errors.js';

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1_000, ms: 1 } as const;
type Unit = keyof typeof UNIT_MS;

/** Milliseconds, or a number with a unit: `'250ms'`, `'1.5s'`, `'30m'`, `'12h'`, `'3d'`. */
export type Duration = number | `${number}${Unit}`;

/** `setting` names the option in the error. Text without a unit is milliseconds. */
export function toMs(duration: Duration | string, setting: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)?$/.exec(String(duration).trim());
  if (!match) {
    throw new ConfigurationError(
      'INVALID_DURATION',
      `${setting} is "${duration}", which is not a duration. Use milliseconds, or a number with ms, s, m, h or d, such as "30s".`,
    );
  }
  return Math.round(Number(match[1]) * UNIT_MS[(match[2] ?? 'ms') as Unit]);
}

/** The shortest exact form: 90,000 is `90s`. */
export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNIT_MS).find(([, unitMs]) => ms >= unitMs && ms % unitMs === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}
