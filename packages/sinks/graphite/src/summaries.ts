import type { Recorder } from '@reqmeter/core/kit';

/** What goes after a series' path, and the value for it. */
export type Point = readonly [ending: string, value: number];

/** What one path has seen in the current period. */
export interface Summary extends Recorder {
  /** The values so far. Empty if there is nothing to say. */
  points(): Point[];
  /** Starts the next period. */
  reset(): void;
}

/** The sum of a period's increments. */
export class CounterSummary implements Summary {
  private sum = 0;
  private used = false;
  private readonly ending: string;

  constructor(ending: string) {
    this.ending = ending;
  }

  record(value: number): void {
    this.sum += value;
    this.used = true;
  }

  points(): Point[] {
    return this.used ? [[this.ending, this.sum]] : [];
  }

  reset(): void {
    this.sum = 0;
    this.used = false;
  }
}

/** The latest value, repeated in every period. */
export class GaugeSummary implements Summary {
  /** Kept here and not taken from the meter, since series whose tags are dropped share one summary. */
  private level: number | undefined;

  record(value: number): void {
    this.level = value;
  }

  adjust(delta: number): void {
    this.level = (this.level ?? 0) + delta;
  }

  points(): Point[] {
    return this.level === undefined ? [] : [['', this.level]];
  }

  reset(): void {}
}

/** The number of distinct members, up to a limit. */
export class SetSummary implements Summary {
  private readonly members = new Set<string>();
  private readonly maxMembers: number;
  private readonly onFull: () => void;

  constructor(maxMembers: number, onFull: () => void) {
    this.maxMembers = maxMembers;
    this.onFull = onFull;
  }

  record(value: number): void {
    this.addMember(String(value));
  }

  addMember(member: string): void {
    if (this.members.size < this.maxMembers) this.members.add(member);
    else if (!this.members.has(member)) this.onFull();
  }

  points(): Point[] {
    return this.members.size === 0 ? [] : [['.count', this.members.size]];
  }

  reset(): void {
    this.members.clear();
  }
}

/** An exact count, minimum and maximum. The percentiles are exact up to `maxSamples`, and estimates past it. */
export class SampleSummary implements Summary {
  private readonly maxSamples: number;
  private readonly isDuration: boolean;
  private samples: number[] = [];
  private count = 0;
  private min = Infinity;
  private max = -Infinity;

  constructor(maxSamples: number, isDuration: boolean) {
    this.maxSamples = maxSamples;
    this.isDuration = isDuration;
  }

  record(value: number): void {
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
    // Reservoir sampling: every value so far has the same chance of being among those kept.
    const slot = this.count < this.maxSamples ? this.count : Math.floor(Math.random() * (this.count + 1));
    if (slot < this.maxSamples) this.samples[slot] = value;
    this.count++;
  }

  points(): Point[] {
    if (this.count === 0) return [];
    const sorted = Float64Array.from(this.samples).sort();
    const at = (index: number): number => sorted[index] as number;
    const middle = (sorted.length - 1) / 2;
    const shown = (value: number): number => (this.isDuration ? Number(value.toFixed(3)) : value);
    // The same definitions as Etsy's daemon, so that graphs do not move when one replaces the other.
    return [
      ['.count', this.count],
      ['.min', shown(this.min)],
      ['.max', shown(this.max)],
      ['.median', shown(at(Math.floor(middle)) / 2 + at(Math.ceil(middle)) / 2)],
      ['.upper_90', shown(at(Math.round(sorted.length * 0.9) - 1))],
    ];
  }

  reset(): void {
    this.samples = [];
    this.count = 0;
    this.min = Infinity;
    this.max = -Infinity;
  }
}
