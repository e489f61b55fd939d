import { HTTP_METRICS, httpSideOf, type Series } from '@reqmeter/core/kit';
import type { Shape } from '../family.js';
import { cleanName } from '../format/text.js';

/** The sink's `buckets` option, in the units that Prometheus gets. */
export interface Buckets {
  readonly seconds?: readonly number[];
  readonly byName: ReadonlyMap<string, readonly number[]>;
}

/** How the values of one of the meter's metrics become those of a family. */
export interface Translation {
  readonly shape: Shape;
  /** How many of the meter's units make one of the family's: 1000 from milliseconds to seconds. */
  readonly divisor: number;
  /** The family's bounds in the meter's unit, so that a value on a bound is compared without rounding. */
  readonly limits: readonly number[];
}

const UNITS = new Map<string | undefined, readonly [suffix: string, divisor: number]>([
  ['s', ['seconds', 1]],
  ['ms', ['seconds', 1e3]],
  ['us', ['seconds', 1e6]],
  ['ns', ['seconds', 1e9]],
  ['By', ['bytes', 1]],
  ['%', ['percent', 1]],
]);

/** OpenTelemetry's advice, which starts at 5 ms, and four more for the many routes that are faster than that. */
const SECONDS = [
  0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];
const BYTES = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];
const AMOUNTS = [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000];

/** The labels that OpenTelemetry's attribute names translate to. */
const HTTP_LABELS = new Map([
  ['method', 'http_request_method'],
  ['route', 'http_route'],
  ['status', 'http_response_status_code'],
]);

function isHttp({ name }: Series): boolean {
  return httpSideOf(name) !== undefined;
}

/** True for the built-in request counter. */
export function isRequestCounter({ name, type, tags }: Series): boolean {
  return name === HTTP_METRICS.requests.name && type === 'counter' && tags.status_class !== undefined;
}

/** A series' tags, with those of the HTTP metrics under their Prometheus names. */
export function tagsOf(series: Series): [string, string][] {
  const tags = Object.entries(series.tags);
  if (!isHttp(series)) return tags;
  // A user's tag that has one of those names already must not displace the built-in one.
  const taken = new Set(tags.map(([key]) => HTTP_LABELS.get(key)));
  return tags.map(([key, value]) => [HTTP_LABELS.get(key) ?? (taken.has(key) ? `tag_${key}` : key), value]);
}

function unitOf({ type, unit }: Series): readonly [suffix: string, divisor: number] {
  if (type === 'set') return ['', 1];
  if (unit === '1') return [type === 'gauge' ? 'ratio' : '', 1];
  return UNITS.get(unit) ?? [unit !== undefined && /^[a-z]+$/.test(unit) ? unit : '', 1];
}

function nameOf({ name, type, unit }: Series, suffix: string, divisor: number): string {
  let stem = cleanName(name);
  if (!/^[a-zA-Z]/.test(stem)) stem = `metric_${stem}`;
  if (type === 'counter') stem = stem.replace(/_total$/, '');
  // `query_ms` would no longer be true of values in seconds.
  if (divisor !== 1 && stem.endsWith(`_${unit}`)) stem = stem.slice(0, stem.lastIndexOf('_'));
  if (suffix !== '' && !stem.endsWith(`_${suffix}`)) stem += `_${suffix}`;
  return type === 'counter' ? `${stem}_total` : stem;
}

/** Drops the noise that a change of unit adds, as in `0.07 / 1000`. */
function tidy(value: number): number {
  return Number(value.toPrecision(15));
}

function boundsOf(series: Series, name: string, divisor: number, buckets: Buckets): readonly number[] {
  const inSeconds = name.endsWith('_seconds');
  // The HTTP metrics come with buckets that no user declared, so the sink's list wins over them.
  const listed = inSeconds && (isHttp(series) || !series.buckets) ? buckets.seconds : undefined;
  const hasOwn = String(series.buckets) !== String(HTTP_METRICS.duration.buckets) || !isHttp(series);
  const declared = (hasOwn ? series.buckets : undefined)?.map((bound) =>
    divisor === 1 ? bound : tidy(bound / divisor),
  );
  const chosen = buckets.byName.get(name) ?? listed ?? declared;
  if (chosen) return [...new Set(chosen)];
  if (inSeconds) return SECONDS;
  return name.endsWith('_bytes') ? BYTES : AMOUNTS;
}

/** Works out the name, type, unit and buckets that Prometheus gets for a metric. */
export function translate(series: Series, buckets: Buckets): Translation {
  const [suffix, divisor] = unitOf(series);
  const name = nameOf(series, suffix, divisor);
  const common = { name, origin: 'meter', help: series.help ?? `The ${series.type} ${series.name}.` } as const;
  if (series.type === 'counter' || series.type === 'gauge' || series.type === 'set') {
    return { shape: { ...common, type: series.type, bounds: [] }, divisor, limits: [] };
  }
  const bounds = boundsOf(series, name, divisor, buckets);
  const limits = divisor === 1 ? bounds : bounds.map((bound) => tidy(bound * divisor));
  return { shape: { ...common, type: 'histogram', bounds }, divisor, limits };
}
