import type { MetricType } from '@reqmeter/core';
import type { Series } from '@reqmeter/core/kit';

/** One value that reached the sink. */
export interface Measurement extends Series {
  /** A counter's increment, a gauge's resulting value, a sample, or a set's member. */
  readonly value: number | string;
  /** The request behind a built-in HTTP metric. */
  readonly requestId: string | undefined;
}

const sum = (measurements: Iterable<Measurement>): number =>
  [...measurements].reduce((total, { value }) => total + Number(value), 0);

/**
 * What the measurements of one metric come to: a counter's total, the sum of a gauge's latest value in each
 * series, a set's distinct members, or else every sample. Empty if there are no measurements.
 */
export function valuesOf(type: MetricType, measurements: readonly Measurement[]): (number | string)[] {
  if (measurements.length === 0) return [];
  if (type === 'counter') return [sum(measurements)];
  // The measurements of a series share its one tags object.
  if (type === 'gauge') return [sum(new Map(measurements.map((each) => [each.tags, each])).values())];
  const values = measurements.map(({ value }) => value);
  return type === 'set' ? [...new Set(values)] : values;
}
