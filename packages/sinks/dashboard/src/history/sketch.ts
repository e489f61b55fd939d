import type { ByteReader, ByteWriter } from './bytes.js';

const RELATIVE_ERROR = 0.01;
const SMALLEST = 1e-9;
const LARGEST = 1e15;

// Each bin ends GROWTH times further from zero than the one before, so one value is within the error of all it holds.
const GROWTH = (1 + RELATIVE_ERROR) / (1 - RELATIVE_ERROR);
const LOG_GROWTH = Math.log(GROWTH);
const BINS_PER_SIGN = Math.ceil(Math.log(LARGEST / SMALLEST) / LOG_GROWTH) + 1;
const ZERO_BIN = BINS_PER_SIGN;
const BIN_COUNT = 2 * BINS_PER_SIGN + 1;

function binOf(value: number): number {
  const size = Math.abs(value);
  if (size < SMALLEST) return ZERO_BIN;
  const distance = Math.min(Math.floor(Math.log(size / SMALLEST) / LOG_GROWTH) + 1, BINS_PER_SIGN);
  return value > 0 ? ZERO_BIN + distance : ZERO_BIN - distance;
}

function middleOf(bin: number): number {
  const distance = bin - ZERO_BIN;
  return Math.sign(distance) * SMALLEST * GROWTH ** (Math.abs(distance) - 1) * (1 + RELATIVE_ERROR);
}

/**
 * A summary of values, after the DDSketch method: exact count, sum, min and max, and percentiles within 1% for sizes
 * from 1e-9 to 1e15. Merging adds no error. It is a workspace to clear and reuse; history keeps only the packed form.
 */
export class Sketch {
  count = 0;
  sum = 0;
  min: number = Infinity;
  max: number = -Infinity;
  /** Less than `count` once a summary that was packed without its bins is merged in. */
  private binned = 0;
  private readonly bins = new Float64Array(BIN_COUNT);
  /** The bins that are not empty, so that clearing and packing cost no more than filling did. */
  private readonly used = new Uint16Array(BIN_COUNT);
  private usedCount = 0;

  /** False if some of the values came without their bins. */
  get hasPercentiles(): boolean {
    return this.binned === this.count;
  }

  clear(): this {
    for (let index = 0; index < this.usedCount; index++) this.bins[this.used[index] as number] = 0;
    this.count = this.sum = this.binned = this.usedCount = 0;
    this.min = Infinity;
    this.max = -Infinity;
    return this;
  }

  add(value: number): void {
    this.addTotals(1, value, value, value);
    this.addToBin(binOf(value), 1);
  }

  /** Adds the values that another sketch packed. */
  merge(packed: ByteReader): void {
    const count = packed.whole();
    const min = packed.number();
    const max = packed.done ? min : packed.number();
    this.addTotals(count, min === max ? min * count : packed.number(), min, max);
    if (min === max) this.addToBin(binOf(min), count);
    for (let bin = 0; !packed.done; ) {
      bin += packed.whole();
      this.addToBin(bin, packed.whole());
    }
  }

  /** Writes the summary. Equal values, as most counters have, need only their count and one number. */
  pack(writer: ByteWriter, withBins: boolean): void {
    writer.whole(this.count);
    writer.number(this.min);
    if (this.min === this.max) return;
    writer.number(this.max);
    writer.number(this.sum);
    if (!withBins || !this.hasPercentiles) return;
    let previous = 0;
    for (const bin of this.usedInOrder()) {
      writer.whole(bin - previous);
      writer.whole(this.bins[bin] as number);
      previous = bin;
    }
  }

  /** The smallest value that `percent` of the values do not exceed, or `null` if that is not known. */
  percentile(percent: number): number | null {
    if (this.count === 0 || !this.hasPercentiles) return null;
    let rank = Math.ceil((percent * this.count) / 100);
    if (rank <= 1) return this.min;
    if (rank >= this.count) return this.max;
    for (const bin of this.usedInOrder()) {
      rank -= this.bins[bin] as number;
      if (rank <= 0) return Math.min(Math.max(middleOf(bin), this.min), this.max);
    }
    return this.max;
  }

  private addTotals(count: number, sum: number, min: number, max: number): void {
    this.count += count;
    this.sum += sum;
    if (min < this.min) this.min = min;
    if (max > this.max) this.max = max;
  }

  private addToBin(bin: number, count: number): void {
    const before = this.bins[bin] as number;
    if (before === 0) this.used[this.usedCount++] = bin;
    this.bins[bin] = before + count;
    this.binned += count;
  }

  private usedInOrder(): Uint16Array {
    return this.used.subarray(0, this.usedCount).sort();
  }
}
