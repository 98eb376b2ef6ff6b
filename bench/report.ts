import type { Figures } from './cases/consuming.js';
import type { Case } from './plan.js';
import { quantile } from './results.js';

export interface Summary {
  readonly name: string;
  readonly runs: number;
  readonly figures: Readonly<Record<string, { readonly median: number; readonly min: number; readonly max: number }>>;
  readonly ratio?: { readonly against: string; readonly times: number };
}

export function summarise(cases: readonly Case[], samples: ReadonlyMap<string, readonly Figures[]>): Summary[] {
  const spread = (name: string, figure: string): Summary['figures'][string] => {
    const values = (samples.get(name) ?? []).map((sample) => sample[figure] as number);
    return { median: quantile(values, 0.5), min: Math.min(...values), max: Math.max(...values) };
  };
  return cases.map(({ name, against }) => {
    const runs = samples.get(name) ?? [];
    const figures = Object.fromEntries(Object.keys(runs[0] ?? {}).map((figure) => [figure, spread(name, figure)]));
    if (!against || !samples.has(against)) return { name, runs: runs.length, figures };
    const times = spread(name, 'perSecond').median / spread(against, 'perSecond').median;
    return { name, runs: runs.length, figures, ratio: { against, times } };
  });
}

export function rounded(value: number): string {
  return value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 2 : value < 100 ? 1 : 0 });
}

export function asText(summaries: readonly Summary[]): string {
  const lines = summaries.map(({ name, runs, figures, ratio }) => {
    const parts = Object.entries(figures).map(
      ([figure, { median, min, max }]) =>
        `${figure} ${rounded(median)}${runs > 1 ? ` (${rounded(min)} to ${rounded(max)})` : ''}`,
    );
    return `${name.padEnd(18)} ${(ratio ? `${rounded(ratio.times)} × ${ratio.against}` : '').padEnd(25)} ${parts.join(', ')}`;
  });
  return lines.join('\n');
}

/** A bar for each case that is compared with the baseline, with a whisker from its slowest run to its fastest. */
export function asChart(summaries: readonly Summary[]): string {
  const bars = summaries.filter(({ name, ratio }) => name === 'baseline' || ratio?.against === 'baseline');
  const top = Math.max(...bars.map(({ figures }) => figures.perSecond?.max ?? 0));
  const x = (rate: number): number => Math.round(170 + (380 * rate) / top);
  const rows = bars.map(({ name, figures, ratio }, at) => {
    const { median = 0, min = 0, max = 0 } = figures.perSecond ?? {};
    const y = 48 + 36 * at;
    return `<text x="160" y="${y + 17}" text-anchor="end">${ratio ? `Millrace, ${name}` : 'kafkajs, by hand'}</text>
<rect x="170" y="${y}" width="${x(median) - 170}" height="24" fill="${ratio ? '#2f7fb8' : '#9aa4ad'}"/>
<path d="M${x(min)} ${y + 7}v10m0-5H${x(max)}m0-5v10" stroke="#1c2833" fill="none"/>
<text x="${x(max) + 8}" y="${y + 17}">${rounded(median)}${ratio ? ` (${ratio.times.toFixed(1)}×)` : ''}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 690 ${56 + 36 * bars.length}" font-family="sans-serif" font-size="14" fill="#1c2833" role="img">
<title>Ledger entries a second</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="170" y="28" font-weight="bold">Ledger entries a second: median and range</text>
${rows.join('\n')}
</svg>
`;
}
