import type { MeterStats } from '@reqmeter/core';
import type { History } from '../history/history.js';
import type { Health } from './types.js';

const MAX_SERIES_ROWS = 5;

/** What the meter dropped or folded, and what history gave up. */
export function describeHealth(stats: MeterStats, history: History): Health {
  const { sinks, invalid, overflowed, sinkErrors, maxSeries } = stats;
  const series = Object.entries(stats.series)
    .map(([name, count]) => ({ name, count }))
    .sort((a, b) => b.count - a.count)
    .slice(0, MAX_SERIES_ROWS);
  const memory = {
    bytes: history.bytes,
    maxBytes: history.maxBytes,
    tiers: history.tiers.map(({ stepMs, frames }) => ({ stepMs, since: frames[0]?.from })),
    squeezedAt: history.squeezedAt,
    untaggedSeries: history.catalog.untagged,
    refusedSeries: history.catalog.refused,
  };
  return { sinks, invalid, overflowed, sinkErrors, maxSeries, series, memory };
}
