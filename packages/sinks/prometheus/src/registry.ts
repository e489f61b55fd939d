import { ReqmeterError } from '@reqmeter/core';
import { reasonOf, timers, within } from '@reqmeter/core/kit';
import { type Exemplar, type Family, type Shape, zeros } from './family.js';
import type { Report } from './faults.js';
import { formatLabels, type IsReserved } from './format/labels.js';
import { cleanName, METRIC_NAME } from './format/text.js';

/** The part of a prom-client `Registry` that the sink uses, so that prom-client itself is never loaded. */
export interface PromClientRegistry {
  readonly contentType?: string;
  getMetricsAsJSON(): Promise<readonly object[]>;
}

type Labels = Readonly<Record<string, unknown>>;

interface Sample {
  readonly value: number;
  readonly labels?: Labels;
  readonly metricName?: string;
  readonly exemplar?: { readonly labelSet: Labels; readonly value?: number; readonly timestamp: number } | null;
}

interface Metric {
  readonly name: string;
  readonly help?: string;
  readonly type: string;
  readonly aggregator?: string;
  readonly values?: readonly Sample[];
}

/** Half of Prometheus' default scrape timeout, so that a stuck `collect` does not cost the whole scrape. */
const TIMEOUT_MS = 5000;

const SAMPLES_PER_TURN = 2000;

/** The label that tells the lines of one series apart. */
const BOUND_LABELS: Readonly<Record<string, string>> = { histogram: 'le', summary: 'quantile' };

const COMBINES = new Map<string | undefined, Shape['combine']>([
  ['sum', 'sum'],
  ['min', 'min'],
  ['max', 'max'],
  ['average', 'average'],
  ['omit', 'omit'],
  // It is meant for values that are the same in every worker.
  ['first', 'max'],
]);

function tagsOf(labels: Labels = {}, except?: string): [string, string][] {
  return Object.keys(labels)
    .filter((key) => key !== except)
    .map((key) => [key, String(labels[key] ?? '')]);
}

/** Writes a sample's labels. The lines of one series come together, so the last result is usually the next. */
function labelWriter(except: string | undefined, isReserved: IsReserved): (sample: Sample) => string {
  let last: { tags: [string, string][]; text: string } = { tags: [], text: '' };
  return (sample) => {
    const tags = tagsOf(sample.labels, except);
    const isSame =
      tags.length === last.tags.length &&
      tags.every(([key, value], index) => last.tags[index]?.[0] === key && last.tags[index][1] === value);
    if (!isSame) last = { tags, text: formatLabels(tags, isReserved) };
    return last.text;
  };
}

function shapeOf(metric: Metric, registry: PromClientRegistry): Shape {
  const type = (['counter', 'histogram', 'summary'] as const).find((known) => known === metric.type) ?? 'gauge';
  const boundLabel = BOUND_LABELS[type];
  const found = new Set(boundLabel ? metric.values?.map((sample) => Number(sample.labels?.[boundLabel])) : []);
  const bounds = [...found].filter(Number.isFinite).sort((a, b) => a - b);
  let name = METRIC_NAME.test(metric.name) ? metric.name : `metric_${cleanName(metric.name)}`;
  // Counters keep the names that the registry's own scrape gave them.
  if (type === 'counter' && registry.contentType?.includes('openmetrics')) name = name.replace(/(_total)?$/, '_total');
  const help = String(metric.help ?? '');
  return { name, type, origin: 'registry', bounds, help, combine: COMBINES.get(metric.aggregator) };
}

/** Where a sample goes in its row's values. A histogram's count has no place: the `+Inf` bucket holds it. */
function placeOf({ type, bounds }: Shape, { labels, metricName }: Sample): number | undefined {
  const boundLabel = BOUND_LABELS[type];
  if (boundLabel === undefined) return 0;
  if (labels?.[boundLabel] !== undefined) {
    const index = bounds.indexOf(Number(labels[boundLabel]));
    return index === -1 ? bounds.length : index;
  }
  if (metricName?.endsWith('_sum')) return bounds.length + 1;
  return type === 'summary' ? bounds.length : undefined;
}

function exemplarOf({ exemplar }: Sample): Exemplar | undefined {
  if (exemplar?.value === undefined) return undefined;
  const { labelSet, value, timestamp } = exemplar;
  const labels = formatLabels(tagsOf(labelSet));
  return { requestId: undefined, traceId: undefined, value, timeMs: timestamp * 1000, labels };
}

async function familyOf(metric: Metric, shape: Shape, isReserved: IsReserved): Promise<Family> {
  const family: Family = { shape, rows: new Map() };
  const labelsOf = labelWriter(BOUND_LABELS[shape.type], isReserved);
  let below = 0;
  for (const [index, sample] of (metric.values ?? []).entries()) {
    if (index % SAMPLES_PER_TURN === SAMPLES_PER_TURN - 1) await timers.nextTurn();
    const place = placeOf(shape, sample);
    if (place === undefined) continue;
    const labels = labelsOf(sample);
    const row = family.rows.get(labels) ?? { values: zeros(shape) };
    family.rows.set(labels, row);
    // prom-client lists a series' buckets together, cumulative and rising.
    const isLaterBucket = shape.type === 'histogram' && place > 0 && place <= shape.bounds.length;
    (row.values[place] as number) += isLaterBucket ? sample.value - below : Number(sample.value);
    below = sample.value;
    const exemplar = exemplarOf(sample);
    if (exemplar === undefined) continue;
    row.exemplars ??= [];
    row.exemplars[place] = exemplar;
  }
  return family;
}

/** Reads a registry into families, which are then written like the meter's. A failure is reported and gives none. */
export async function readRegistry(
  registry: PromClientRegistry,
  isReserved: IsReserved,
  report: Report,
): Promise<Family[]> {
  try {
    const metrics = (await within(TIMEOUT_MS, registry.getMetricsAsJSON())) as Metric[] | undefined;
    if (metrics === undefined) throw new Error(`it gave no answer within ${TIMEOUT_MS} ms`);
    const families: Family[] = [];
    for (const metric of metrics) families.push(await familyOf(metric, shapeOf(metric, registry), isReserved));
    return families;
  } catch (cause) {
    const message = `The prom-client registry is left out of this scrape: ${reasonOf(cause)}`;
    report(new ReqmeterError('ERR_REQMETER_REGISTRY', message, { cause }));
    return [];
  }
}
