import { event } from 'millrace';
import { z } from 'zod';

export const Step = event('step', z.object({ key: z.string(), n: z.number() }), { key: 'key' });

export function numbers(count: number): number[] {
  return Array.from({ length: count }, (_, at) => at);
}

export function byKey(steps: readonly { key: string; n: number }[]): Record<string, number[]> {
  const lists: Record<string, number[]> = {};
  for (const { key, n } of steps) lists[key] = [...(lists[key] ?? []), n];
  return lists;
}
