import { ReqmeterError } from '@reqmeter/core';
import type { MemberWindow, Recorder, Series } from '@reqmeter/core/kit';
import { type Family, familyIn, keyOf, type Row, type Shape, zeros } from '../family.js';
import type { Report } from '../faults.js';
import { formatLabels, type IsReserved } from '../format/labels.js';
import { CounterRecorder, GaugeRecorder, HistogramRecorder, type RowHome, SetRecorder } from './recorders.js';
import { createMemberWindow, SetRow } from './sets.js';
import { type Buckets, isRequestCounter, tagsOf, translate } from './translate.js';

/** What a store needs from its sink. */
export interface StoreSettings {
  readonly buckets: Buckets;
  readonly exemplars: boolean;
  readonly nativeHistograms: boolean;
  /** The tags on every series of the meter. */
  meterTags(): Series['tags'];
  readonly isReserved: IsReserved;
  readonly report: Report;
}

/**
 * Requests by route and status class. A series that first appears with a count has no rise for `rate` to see, and the
 * duration histogram is too large to start every status at zero. This is small enough.
 */
const ROUTE_REQUESTS: Shape = {
  name: 'http_server_route_requests_total',
  type: 'counter',
  origin: 'meter',
  bounds: [],
  help: 'Number of HTTP server requests. All the status classes of a route start at zero with its first request.',
};

const STATUS_CLASSES = ['1xx', '2xx', '3xx', '4xx', '5xx', 'aborted'];

function rowIn({ shape, rows }: Family, labels: string): Row {
  const row = rows.get(labels) ?? { values: zeros(shape), exemplars: undefined };
  rows.set(labels, row);
  return row;
}

function decrementsOf({ name, ...shape }: Shape): Shape {
  return { ...shape, name: name.replace(/_total$/, '_decrements_total'), help: `What was subtracted from ${name}.` };
}

/** The current value of every series. The meter's `maxMetrics` and `maxSeries` bound it. */
export class Store {
  private readonly byKey = new Map<string, Family>();
  /** One for each of the meter's metrics, so that its series share their bounds. */
  private readonly homes = new Map<string, RowHome>();
  /** For the few rows that several series write to, how many more than one. */
  private readonly sharers = new WeakMap<Row, number>();
  private readonly memberWindow: MemberWindow;
  private readonly settings: StoreSettings;

  constructor(settings: StoreSettings) {
    this.settings = settings;
    this.memberWindow = createMemberWindow(settings.report);
  }

  families(): Family[] {
    return [...this.byKey.values()];
  }

  /** Series whose names and labels are the same once cleaned write to one row. */
  bind(series: Series): Recorder | undefined {
    if (isRequestCounter(series)) return this.bindRouteRequests(series);
    const home = this.homeOf(series);
    const family = familyIn(this.byKey, home.translation.shape);
    if (series.help !== undefined) family.shape.help = series.help;
    const labels = this.labelsOf(series);
    const known = family.rows.get(labels);
    if (known) this.sharers.set(known, (this.sharers.get(known) ?? 0) + 1);
    if (series.type === 'set') return new SetRecorder(home, labels, this.setIn(family, labels));
    const row = rowIn(family, labels);
    if (series.type === 'gauge') return new GaugeRecorder(home, labels, row);
    if (series.type === 'counter') return new CounterRecorder(home, labels, row);
    if (this.settings.nativeHistograms) row.native ??= new Map();
    return new HistogramRecorder(home, labels, row);
  }

  private labelsOf(series: Series): string {
    const { isReserved } = this.settings;
    return formatLabels(
      tagsOf(series),
      (name, value) => name === 'le' || name === 'quantile' || isReserved(name, value),
    );
  }

  private bindRouteRequests(series: Series): Recorder {
    const family = familyIn(this.byKey, ROUTE_REQUESTS);
    const { route = '', status_class: ownClass = '' } = series.tags;
    // A child meter or a route may give its requests another service.
    const common = Object.fromEntries(
      Object.entries(this.settings.meterTags()).map(([name, value]) => [name, series.tags[name] ?? value]),
    );
    const rowOf = (statusClass: string): Row =>
      rowIn(family, this.labelsOf({ ...series, tags: { ...common, route, status_class: statusClass } }));
    for (const statusClass of STATUS_CLASSES) rowOf(statusClass);
    const { values } = rowOf(ownClass);
    return {
      record(count) {
        (values[0] as number) += count;
      },
    };
  }

  private release(shape: Shape, labels: string, row: Row): void {
    const sharers = this.sharers.get(row) ?? 0;
    if (sharers > 0) {
      this.sharers.set(row, sharers - 1);
      return;
    }
    this.byKey.get(keyOf(shape))?.rows.delete(labels);
    if (row instanceof SetRow) row.clear();
    if (shape.type === 'counter') this.byKey.get(keyOf(decrementsOf(shape)))?.rows.delete(labels);
  }

  private setIn({ rows }: Family, labels: string): SetRow {
    const row = (rows.get(labels) as SetRow | undefined) ?? new SetRow(this.memberWindow);
    rows.set(labels, row);
    return row;
  }

  private homeOf(series: Series): RowHome {
    const identity = JSON.stringify([series.name, series.type, series.unit, series.buckets]);
    const known = this.homes.get(identity);
    if (known) return known;
    const translation = translate(series, this.settings.buckets);
    const { shape } = translation;
    const home: RowHome = {
      translation,
      // Sizes go without exemplars, so that a request reads the clock once.
      withExemplars: this.settings.exemplars && (series.type === 'counter' || series.type === 'timing'),
      release: (labels, row) => this.release(shape, labels, row),
      decrementsOf: (labels) => rowIn(familyIn(this.byKey, decrementsOf(shape)), labels),
    };
    this.homes.set(identity, home);
    if (this.byKey.has(keyOf(shape))) {
      const message =
        `The ${series.type} ${JSON.stringify(series.name)} and another metric both become ` +
        `${shape.name}, so Prometheus gets them as one. Rename one of them.`;
      this.settings.report(new ReqmeterError('ERR_REQMETER_NAME_CLASH', message));
    }
    return home;
  }
}
