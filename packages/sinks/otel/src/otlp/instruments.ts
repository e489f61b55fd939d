import type { Attributes } from '@opentelemetry/api';
import { countSample } from '@reqmeter/core/kit';
import type { HistogramInstrument, ObservedInstrument, Observer, SumInstrument } from '../metrics/provider.js';
import { type DataPoint, hrTime } from './data.js';
import { keyOf, Points } from './points.js';

/** An instrument that keeps its own data. */
export interface Collectable {
  collect(nowMs: number, delta: boolean): DataPoint[];
}

/** The specification's bounds for a histogram that brings none. */
const DEFAULT_BOUNDS: readonly number[] = [0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000];

/** A Counter or an UpDownCounter. */
export class Sum extends Points<{ sum: number }> implements SumInstrument, Collectable {
  constructor() {
    super({ empty: () => ({ sum: 0 }), read: ({ sum }) => sum });
  }

  add(value: number, attributes: Attributes): void {
    this.totalOf(attributes).sum += value;
  }
}

interface Samples {
  /** As `countSample` keeps them. */
  readonly totals: number[];
  min: number;
  max: number;
}

/** A Histogram with explicit bounds. */
export class Histogram extends Points<Samples> implements HistogramInstrument, Collectable {
  private readonly boundaries: readonly number[];

  constructor(boundaries: readonly number[] = DEFAULT_BOUNDS) {
    super({
      empty: () => ({ totals: new Array(boundaries.length + 2).fill(0), min: Infinity, max: -Infinity }),
      read({ totals, min, max }) {
        const counts = totals.slice(0, -1);
        const count = counts.reduce((all, inBucket) => all + inBucket);
        return { min, max, sum: totals.at(-1) as number, count, buckets: { boundaries, counts } };
      },
    });
    this.boundaries = boundaries;
  }

  record(value: number, attributes: Attributes): void {
    const samples = this.totalOf(attributes);
    countSample(samples.totals, this.boundaries, value);
    if (value < samples.min) samples.min = value;
    if (value > samples.max) samples.max = value;
  }
}

/** An ObservableGauge, or with `additive` an ObservableUpDownCounter. It has one observer for each series. */
export class Observed implements ObservedInstrument, Collectable {
  private readonly observers = new Set<Observer>();
  private readonly additive: boolean;
  private startMs = Date.now();
  /** What a delta is counted from. */
  private lastLevels = new Map<string, number>();

  constructor(additive: boolean) {
    this.additive = additive;
  }

  addCallback(observer: Observer): void {
    this.observers.add(observer);
  }

  removeCallback(observer: Observer): void {
    this.observers.delete(observer);
  }

  collect(nowMs: number, delta: boolean): DataPoint[] {
    const times = { startTime: hrTime(this.startMs), endTime: hrTime(nowMs) };
    const points = new Map<string, DataPoint>();
    const levels = new Map<string, number>();
    const observe = (level: number, attributes: Attributes): void => {
      const key = keyOf(attributes);
      points.set(key, { attributes, ...times, value: level - (this.lastLevels.get(key) ?? 0) });
      if (delta && this.additive) levels.set(key, level);
    };
    for (const observer of this.observers) observer({ observe });
    this.lastLevels = levels;
    if (delta) this.startMs = nowMs;
    return [...points.values()];
  }
}
