// A native histogram's buckets grow by a fixed factor, so it needs no bounds chosen for it.

/** Eight buckets to each doubling. Each is 9% wider than the last, which bounds the error of a quantile. */
export const SCHEMA = 3;

/** Values this close to zero share a bucket. */
export const ZERO_THRESHOLD: number = 2 ** -32;

/** The key of that bucket. */
export const ZERO_KEY = 0;

const PER_DOUBLING = 2 ** SCHEMA;
/** The index of the first bucket above the threshold, less one. */
const BASE = -32 * PER_DOUBLING;
/** Values above 2^64 count in the last bucket, so a series has at most 768 on each side of zero. */
const LAST_INDEX = 64 * PER_DOUBLING;

/** The key of a value's bucket. Keys rise from 1 with the size of the value, and have its sign. */
export function nativeKeyOf(value: number): number {
  const size = Math.abs(value);
  if (size <= ZERO_THRESHOLD) return ZERO_KEY;
  const key = Math.max(1, Math.min(Math.ceil(Math.log2(size) * PER_DOUBLING), LAST_INDEX) - BASE);
  return value < 0 ? -key : key;
}

/** Adds to the count of one bucket. */
export function addToBucket(counts: Map<number, number>, key: number, gain: number): void {
  counts.set(key, (counts.get(key) ?? 0) + gain);
}

/** The buckets on one side of zero as Prometheus numbers them, with their counts, in rising order. */
export function bucketsOnSide(counts: ReadonlyMap<number, number>, sign: 1 | -1): [index: number, count: number][] {
  return [...counts]
    .filter(([key]) => key * sign > 0)
    .map(([key, count]): [number, number] => [key * sign + BASE, count])
    .sort(([a], [b]) => a - b);
}
