import type { KnownSeries } from '../history/catalog.js';
import type { History } from '../history/history.js';
import type { Sketch } from '../history/sketch.js';
import { stepStart } from '../history/tier.js';
import { type Grid, Scanner, straddles } from '../query/scanner.js';
import { DAY, HOUR, MINUTE, SECOND } from '../units.js';
import type { Line, RangeName } from './types.js';

/** How far back each range goes, and the length of its points. */
export const RANGES: Readonly<Record<RangeName, { readonly lengthMs: number; readonly stepMs: number }>> = {
  '5m': { lengthMs: 5 * MINUTE, stepMs: 5 * SECOND },
  '15m': { lengthMs: 15 * MINUTE, stepMs: 10 * SECOND },
  '1h': { lengthMs: HOUR, stepMs: 30 * SECOND },
  '3h': { lengthMs: 3 * HOUR, stepMs: MINUTE },
  '24h': { lengthMs: DAY, stepMs: 15 * MINUTE },
};

/** A young process's charts span its life so far, but at least this many points. */
const MIN_POINTS = 12;
/** A rate over less time than this is mostly noise. */
const MIN_RATE_MS = 2 * SECOND;

/** Four digits are more than the page shows, and keep its updates small. */
function rounded(value: number | null): number | null {
  return value === null || Number.isInteger(value) ? value : Number(value.toPrecision(4));
}

/** The points in time that all the charts share, and the values of any series at them. */
export class Timeline {
  readonly now: number = Date.now();
  readonly grid: Grid;
  readonly scanner: Scanner;
  private readonly startedAt: number;

  constructor(history: History, range: RangeName, startedAt: number) {
    const { lengthMs, stepMs } = RANGES[range];
    this.startedAt = Math.min(startedAt, this.now);
    const from = Math.max(
      stepStart(this.now - lengthMs, stepMs) + stepMs,
      stepStart(Math.min(startedAt, this.now - MIN_POINTS * stepMs), stepMs),
    );
    const frames = history.framesIn({ from, to: this.now + 1 });
    // Short of memory, history has longer steps than usual. Shorter points would show each as a spike.
    const grids = [stepMs, ...history.tiers.map((tier) => tier.stepMs).filter((each) => each > stepMs)].map((each) => {
      const first = stepStart(from, each);
      return { from: first, stepMs: each, length: Math.floor((this.now - first) / each) + 1 };
    });
    this.grid = grids.find((grid) => !frames.some((frame) => straddles(frame, grid))) ?? (grids[0] as Grid);
    this.scanner = new Scanner(history.framesIn({ from: this.grid.from, to: this.now + 1 }));
  }

  get times(): number[] {
    return Array.from({ length: this.grid.length }, (_, group) => this.grid.from + group * this.grid.stepMs);
  }

  /** An amount over the whole timeline, as a rate. */
  perSecond(amount: number): number {
    return (amount * SECOND) / Math.max(this.runningMs(this.grid.from, Infinity), SECOND);
  }

  /** The count or the sum of the values, by default a second. */
  async rate(
    label: string,
    series: readonly KnownSeries[],
    amount: 'count' | 'sum',
    perMs: number = SECOND,
  ): Promise<Line> {
    const { from, stepMs } = this.grid;
    const values = await this.scanner.perGroup(series, this.grid, (sketch, group) => {
      const elapsed = this.runningMs(from + group * stepMs, stepMs);
      return elapsed < MIN_RATE_MS ? null : rounded((sketch[amount] * perMs) / elapsed);
    });
    return { label, values };
  }

  /** A gauge's mean in each step, ending in the level that it has held since it was last set. */
  async level(label: string, gauge: KnownSeries): Promise<Line> {
    const read = ({ count, sum }: Sketch): number | null => (count > 0 ? rounded(sum / count) : null);
    const values = await this.scanner.perGroup([gauge], this.grid, read);
    const heldFrom = Math.min(values.findLastIndex((value) => value !== null) + 1, values.length - 1);
    return { label, values: Number.isNaN(gauge.level) ? values : values.fill(rounded(gauge.level), heldFrom) };
  }

  /** Lines for p50, p95 and p99. */
  async percentiles(series: readonly KnownSeries[]): Promise<Line[]> {
    const percents = [50, 95, 99];
    const points = await this.scanner.perGroup(series, this.grid, (sketch) =>
      percents.map((percent) => rounded(sketch.percentile(percent))),
    );
    return percents.map((percent, index) => ({
      label: `p${percent}`,
      values: points.map((point) => point[index] ?? null),
    }));
  }

  /** For how much of a stretch of time the dashboard has been running. */
  private runningMs(from: number, lengthMs: number): number {
    return Math.min(from + lengthMs, this.now) - Math.max(from, this.startedAt);
  }
}
