import type { MetricType } from '@reqmeter/core';
import { HTTP_METRICS, httpSideOf, type Series } from '@reqmeter/core/kit';
import { bytesOf, copyOf } from '../text.js';

/** The metric behind the page's traffic charts, routes and requests. */
export const REQUEST_DURATION: string = HTTP_METRICS.duration.name;

// Upper estimates of what the objects take, recorders included, beside their text.
const SERIES_BYTES = 320;
const METRIC_BYTES = 800;
const MAX_TEXT_LENGTH = 200;
const STATUS_CLASS = /^([1-5]xx|aborted)$/;
/** For each status class, one for streams and one for the rest; and one for values that have no class. */
const MAX_REMAINDERS = 13;

/** A metric that has history. */
export interface KnownMetric {
  readonly name: string;
  readonly type: MetricType;
  readonly unit: string | undefined;
  readonly help: string | undefined;
  /** All its series, the remainders included. */
  readonly series: KnownSeries[];
  /** One, or for the metrics of incoming requests one for each status class. */
  readonly remainders: KnownSeries[];
}

/** A series that has history. */
export interface KnownSeries {
  readonly id: number;
  readonly metric: KnownMetric;
  /** As JSON, whose size is known and which keeps no larger string alive. Read it with {@link tagsOf}. */
  readonly tags: string;
  /** The series that takes this one's values when there is no room for its tags. A remainder itself has none. */
  readonly remainder: KnownSeries | undefined;
  /** A gauge's latest value, or `NaN`. */
  level: number;
}

/** The tags of a series. */
export function tagsOf(series: KnownSeries): Record<string, string> {
  return Object.setPrototypeOf(JSON.parse(series.tags), null);
}

function isServerMetric(metric: { readonly name: string }): boolean {
  return httpSideOf(metric.name) === 'server';
}

/** Gives each series an ID, for as long as their names and tags fit in a budget. */
export class Catalog {
  bytes = 0;
  /** Series whose values go to a remainder. */
  untagged = 0;
  /** Series that have no history at all. */
  refused = 0;
  readonly series: KnownSeries[] = [];
  private readonly byName = new Map<string, KnownMetric>();
  /** Separate allowances, so that a flood of custom series cannot crowd out routes or new metrics. */
  private readonly room: Record<'server' | 'custom' | 'metrics', number>;

  constructor(maxBytes: number) {
    this.room = { server: maxBytes * 0.45, custom: maxBytes * 0.35, metrics: maxBytes * 0.2 };
  }

  get metrics(): KnownMetric[] {
    return [...this.byName.values()];
  }

  find(name: string, type: MetricType): KnownMetric | undefined {
    return this.byName.get(`${type} ${name}`);
  }

  /** Where the values of `series` go: a series of its own, a remainder, or nowhere. */
  admit(series: Series): KnownSeries | undefined {
    const metric = this.find(series.name, series.type) ?? this.addMetric(series);
    if (!metric) {
      this.refused++;
      return undefined;
    }
    const remainder = this.remainderFor(metric, series.tags);
    const tags = copyOf(JSON.stringify(series.tags));
    if (this.spend(isServerMetric(metric) ? 'server' : 'custom', SERIES_BYTES + bytesOf(tags))) {
      return this.addSeries(metric, tags, remainder);
    }
    this.untagged++;
    return remainder;
  }

  private addMetric({ name, type, unit, help }: Series): KnownMetric | undefined {
    const metric = {
      name: copyOf(name),
      type,
      unit: unit && copyOf(unit, MAX_TEXT_LENGTH),
      help: help && copyOf(help, MAX_TEXT_LENGTH),
      series: [],
      remainders: [],
    };
    const key = copyOf(`${type} ${name}`);
    const isServer = isServerMetric(metric);
    const textBytes = bytesOf(key) + bytesOf(name) + bytesOf(metric.unit) + bytesOf(metric.help);
    const bytes = METRIC_BYTES + (isServer ? MAX_REMAINDERS : 1) * SERIES_BYTES + textBytes;
    const fits = this.spend('metrics', bytes) || (isServer && this.spend('server', bytes));
    if (!fits) return undefined;
    this.byName.set(key, metric);
    return metric;
  }

  private remainderFor(metric: KnownMetric, { status_class: statusClass = '', stream }: Series['tags']): KnownSeries {
    const keepsClass = isServerMetric(metric) && STATUS_CLASS.test(statusClass);
    const tags = JSON.stringify(
      keepsClass ? { status_class: statusClass, stream: stream === 'true' ? stream : undefined } : {},
    );
    const known = metric.remainders.find((each) => each.tags === tags);
    if (known) return known;
    const remainder = this.addSeries(metric, tags, undefined);
    metric.remainders.push(remainder);
    return remainder;
  }

  private addSeries(metric: KnownMetric, tags: string, remainder: KnownSeries | undefined): KnownSeries {
    const series = { id: this.series.length, metric, tags, remainder, level: Number.NaN };
    this.series.push(series);
    metric.series.push(series);
    return series;
  }

  private spend(allowance: keyof Catalog['room'], bytes: number): boolean {
    if (bytes > this.room[allowance]) return false;
    this.room[allowance] -= bytes;
    this.bytes += bytes;
    return true;
  }
}
