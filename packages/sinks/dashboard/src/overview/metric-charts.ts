import { type KnownMetric, tagsOf } from '../history/catalog.js';
import { FINEST_STEP_MS } from '../history/history.js';
import { byName } from '../query/measurements.js';
import { SECOND } from '../units.js';
import type { Timeline } from './timeline.js';
import type { Line, MetricChart, MetricGroup } from './types.js';

const MAX_CHARTS = 24;
const MAX_LINES = 6;

/** A label for each series, from the tags that tell it apart from the others. */
function labelsOf(allTags: readonly Record<string, string>[]): string[] {
  const [first = {}] = allTags;
  const differs = (tag: string): boolean => allTags.some((tags) => tags[tag] !== first[tag]);
  return allTags.map((tags) =>
    Object.entries(tags)
      .flatMap(([tag, value]) => (differs(tag) ? [value] : []))
      .join(' · '),
  );
}

async function linesOf(metric: KnownMetric, timeline: Timeline): Promise<Pick<MetricChart, 'lines' | 'hiddenLines'>> {
  const { type, series } = metric;
  if (type !== 'counter' && type !== 'gauge' && type !== 'set') {
    return { lines: await timeline.percentiles(series) };
  }
  const tagged = series.filter((each) => each.remainder);
  const shown = tagged.length > 0 ? tagged.slice(0, MAX_LINES) : series;
  const hiddenLines = Math.max(0, tagged.length - MAX_LINES);
  // Counts can be added up, so too many of them become one line. Levels cannot.
  if (type === 'counter' && (hiddenLines > 0 || (await timeline.scanner.total(metric.remainders)).count > 0)) {
    return { lines: [await timeline.rate('total', series, 'sum')] };
  }
  const labels = labelsOf(shown.map(tagsOf));
  const lines: Line[] = [];
  for (const [index, each] of shown.entries()) {
    const label = labels[index] || (type === 'counter' ? 'total' : 'value');
    // A set records each member once a step, so its rate over one step is the number of distinct members.
    const perMs = type === 'set' ? FINEST_STEP_MS : SECOND;
    lines.push(await (type === 'gauge' ? timeline.level(label, each) : timeline.rate(label, [each], 'sum', perMs)));
  }
  return { lines, hiddenLines };
}

/** Charts for the first few metrics, in order of name. */
export async function describeMetrics(metrics: readonly KnownMetric[], timeline: Timeline): Promise<MetricGroup> {
  const charts: MetricChart[] = [];
  for (const metric of metrics.toSorted(byName).slice(0, MAX_CHARTS)) {
    const { name, type, unit, help } = metric;
    charts.push({ name, type, unit, help, ...(await linesOf(metric, timeline)) });
  }
  return { charts, matching: metrics.length };
}
