import type { MetricType } from '@reqmeter/core';
import { type KnownMetric, tagsOf } from '../history/catalog.js';
import type { Frame, Span } from '../history/frame.js';
import type { History } from '../history/history.js';
import type { Sketch } from '../history/sketch.js';
import { stepStart } from '../history/tier.js';
import { BadParameter, type Format, oneOf, optional, required } from './parameter.js';
import { type Grid, Scanner, straddles } from './scanner.js';
import { matches, TAG_FILTER, type TagFilter } from './tag-filter.js';
import { INSTANT, INTERVAL, isoSeconds, ZONE_OFFSET } from './time-formats.js';

const MAX_POINTS = 5000;

const AGGREGATES = {
  count: (sketch) => sketch.count,
  sum: (sketch) => sketch.sum,
  mean: (sketch) => (sketch.count > 0 ? sketch.sum / sketch.count : null),
  min: (sketch) => (sketch.count > 0 ? sketch.min : null),
  max: (sketch) => (sketch.count > 0 ? sketch.max : null),
  median: (sketch) => sketch.percentile(50),
  p90: (sketch) => sketch.percentile(90),
  p95: (sketch) => sketch.percentile(95),
  p99: (sketch) => sketch.percentile(99),
} satisfies Record<string, (sketch: Sketch) => number | null>;

/** In order of preference, for a name that has several types. */
const TYPES: readonly MetricType[] = ['timing', 'histogram', 'distribution', 'gauge', 'counter', 'set'];
const NAME: Format<string> = { expected: 'the name of a metric', parse: (text) => text };

/** The answer to `GET analytics`. */
export interface Analytics {
  readonly group_by: string;
  readonly values: readonly { readonly value: number | null; readonly date: string }[];
  /** Present only if the values are less exact or less complete than was asked for. */
  readonly warnings?: readonly string[];
}

function readRange(parameters: URLSearchParams): { span: Span; grid: Grid } {
  const from = required(parameters, 'start', INSTANT);
  const to = required(parameters, 'end', INSTANT);
  if (to <= from) throw new BadParameter('end', 'must be later than "start"');
  const stepMs = required(parameters, 'group_by', INTERVAL);
  const offset = optional(parameters, 'timezoneOffset', ZONE_OFFSET) ?? 0;
  const first = stepStart(from + offset, stepMs) - offset;
  const length = Math.ceil((to - first) / stepMs);
  if (length > MAX_POINTS) {
    const problem = `gives too many points (${length}; the limit is ${MAX_POINTS}). Use a longer one or a shorter range`;
    throw new BadParameter('group_by', problem);
  }
  return { span: { from, to }, grid: { from: first, stepMs, length } };
}

function gaps(metric: KnownMetric, filter: TagFilter, frames: readonly Frame[], grid: Grid): string[] {
  const warnings: string[] = [];
  const tooLong = frames.findLast((frame) => straddles(frame, grid));
  if (tooLong) {
    const until = isoSeconds(tooLong.to);
    warnings.push(
      `Until ${until}, steps of history do not fit in the groups. Each counts in the group where it starts.`,
    );
  }
  const unsure = metric.remainders.filter(
    (each) => matches(filter, tagsOf(each), true) && !matches(filter, tagsOf(each)),
  );
  const untagged = frames.findLast((frame) => unsure.some(({ id }) => frame.slotOf(id) !== -1));
  if (untagged) {
    const until = isoSeconds(untagged.to);
    warnings.push(`Until ${until}, some values lost their tags to the memory budget. "query" leaves them out.`);
  }
  return warnings;
}

/** Answers a query. Throws {@link BadParameter} before doing any work if it is not a good one. */
export async function analytics(history: History, parameters: URLSearchParams): Promise<Analytics> {
  const name = required(parameters, 'measurement', NAME);
  optional(parameters, 'field', oneOf(['value']));
  const type = optional(parameters, 'type', oneOf(TYPES));
  const aggregates = Object.keys(AGGREGATES) as (keyof typeof AGGREGATES)[];
  const aggregate = AGGREGATES[required(parameters, 'aggregateFunction', oneOf(aggregates))];
  const { span, grid } = readRange(parameters);
  const filter = optional(parameters, 'query', TAG_FILTER) ?? [];

  const metric = (type ? [type] : TYPES).map((each) => history.catalog.find(name, each)).find(Boolean);
  await history.catchUp();
  const frames = history.framesIn(span);
  const scanner = new Scanner(frames);
  const series = (
    await scanner.pace.map(metric?.series ?? [], (each) => (matches(filter, tagsOf(each)) ? [each] : []))
  ).flat();
  const warnings = new Set(metric ? gaps(metric, filter, frames, grid) : ['This measurement has not been recorded.']);
  const values = await scanner.perGroup(series, grid, (sketch, group) => {
    const value = aggregate(sketch);
    if (value === null && sketch.count > 0) warnings.add('Some groups lost their percentiles to the memory budget.');
    return { value, date: isoSeconds(grid.from + group * grid.stepMs) };
  });
  return { group_by: parameters.get('group_by') ?? '', values, ...(warnings.size > 0 && { warnings: [...warnings] }) };
}
