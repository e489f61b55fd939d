// The shapes and numbers of @opentelemetry/sdk-metrics that an exporter reads. The SDK itself is not loaded.
import type { Attributes, HrTime, MetricOptions } from '@opentelemetry/api';

/** The SDK's `InstrumentType`. */
export type InstrumentType =
  'COUNTER' | 'UP_DOWN_COUNTER' | 'HISTOGRAM' | 'OBSERVABLE_GAUGE' | 'OBSERVABLE_UP_DOWN_COUNTER';

/** The SDK's `AggregationTemporality`. */
export const TEMPORALITY = { delta: 0, cumulative: 1 } as const;

/** The SDK's `DataPointType` for each instrument. */
export const POINT_TYPES: Readonly<Record<InstrumentType, number>> = {
  HISTOGRAM: 0,
  OBSERVABLE_GAUGE: 2,
  COUNTER: 3,
  UP_DOWN_COUNTER: 3,
  OBSERVABLE_UP_DOWN_COUNTER: 3,
};

/** The API's `ValueType` of every instrument. */
export const DOUBLE = 1;

/** The value of a histogram's data point. */
export interface HistogramValue {
  readonly min: number;
  readonly max: number;
  readonly sum: number;
  readonly count: number;
  readonly buckets: { readonly boundaries: readonly number[]; readonly counts: readonly number[] };
}

/** One series in one export. */
export interface DataPoint {
  readonly attributes: Attributes;
  readonly startTime: HrTime;
  readonly endTime: HrTime;
  readonly value: number | HistogramValue;
}

/** One metric in one export. */
export interface MetricData {
  readonly descriptor: Required<MetricOptions> & { readonly name: string; readonly type: InstrumentType };
  readonly aggregationTemporality: number;
  readonly dataPointType: number;
  readonly dataPoints: readonly DataPoint[];
  readonly isMonotonic?: boolean;
}

/** A time from `Date.now()`, as seconds and nanoseconds. */
export function hrTime(ms: number): HrTime {
  return [Math.floor(ms / 1000), (ms % 1000) * 1e6];
}
