import type { MetricType } from '@reqmeter/core';
import { type CheckedMetric, SAMPLED_TYPES } from '../check/metrics.js';

/** What a back end stores for one metric. */
export interface Footprint {
  readonly names: number;
  /** Series for each combination of tag values. */
  readonly series: number;
}

/** How one back end counts. */
export interface CostModel {
  footprint(metric: CheckedMetric): Footprint;
  /** What the count leaves out, for the reader of a report. */
  readonly caveat?: string;
}

const DEFAULT_NAMES: Readonly<Record<MetricType, number>> = {
  counter: 1,
  set: 1,
  gauge: 5,
  timing: 5,
  histogram: 5,
  distribution: 10,
};

/** How many buckets the Prometheus sink gives a metric that declares none: for durations, sizes and the rest. */
function defaultBucketCount({ name, type, unit = '' }: CheckedMetric): number {
  if (type === 'timing' || ['s', 'ms', 'us', 'ns'].includes(unit)) return 18;
  if (unit === 'By') return 7;
  // The sink goes by the end of the scraped name, which is the unit if that is a plain word.
  const ending = /^[a-z]+$/.test(unit) ? unit : name.split(/[._-]/).at(-1);
  if (ending === 'seconds') return 18;
  return ending === 'bytes' ? 7 : 13;
}

function oneSeriesPerName(names: number): Footprint {
  return { names, series: names };
}

/** The cost models by name. */
export const MODELS: Readonly<Record<'default' | 'datadog' | 'prometheus', CostModel>> = {
  default: { footprint: ({ type }) => oneSeriesPerName(DEFAULT_NAMES[type]) },
  datadog: {
    // A histogram is max, median, avg, 95percentile and count. A distribution is count, sum, min, max and avg, and
    // with percentiles also p50, p75, p90, p95 and p99.
    footprint: ({ type, percentiles }) => oneSeriesPerName(percentiles ? 10 : SAMPLED_TYPES.includes(type) ? 5 : 1),
    caveat: 'Datadog counts the host tag too: multiply by the number of hosts.',
  },
  prometheus: {
    footprint(metric) {
      if (!SAMPLED_TYPES.includes(metric.type)) return oneSeriesPerName(1);
      // A _bucket series for each bound and one for +Inf, then _sum and _count.
      return { names: 3, series: (metric.buckets?.length ?? defaultBucketCount(metric)) + 3 };
    },
    caveat: 'Prometheus keeps each target apart: multiply by the number of instances.',
  },
};
