import { ReqmeterError } from '@reqmeter/core';
import type { MemberWindow, Recorder, Series } from '@reqmeter/core/kit';
import { type Family, familyIn, keyOf, type Row, type Shape, zeros } from '../family.js';
import type { Report } from '../faults.js';
import { formatLabels, type IsReserved } from '../format/labels.js';
import { CounterRecorder, GaugeRecorder, HistogramRecorder } from './recorders.js';
import { createMemberWindow, SetRow } from './sets.js';
import { type Buckets, isRequestCounter, type Translation, tagsOf, translate } from './translate.js';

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
  private readonly translations = new Map<string, Translation>();
  /** How many series write to each row. */
  private readonly writers = new WeakMap<Row, number>();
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
    const translation = this.translationOf(series);
    const family = familyIn(this.byKey, translation.shape);
    if (series.help !== undefined) family.shape.help = series.help;
    const labels = this.labelsOf(series);
    const row = series.type === 'set' ? this.setIn(family, labels) : rowIn(family, labels);
    this.writers.set(row, (this.writers.get(row) ?? 0) + 1);
    const recorder = this.recorderFor(series.type, row, translation, this.opener(family, labels));
    return Object.assign(recorder, { remove: this.remover(family, labels, row) });
  }

  private recorderFor(type: Series['type'], row: Row, translation: Translation, openDecrements: () => Row): Recorder {
    const { exemplars, nativeHistograms } = this.settings;
    if (row instanceof SetRow) return { record() {}, addMember: (member) => row.addMember(member) };
    if (type === 'gauge') return new GaugeRecorder(row, translation);
    if (type === 'counter') return new CounterRecorder(row, translation, exemplars, openDecrements);
    if (nativeHistograms) row.native ??= new Map();
    // Sizes go without exemplars, so that a request reads the clock once.
    return new HistogramRecorder(row, translation, exemplars && type === 'timing');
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

  private remover({ shape, rows }: Family, labels: string, row: Row): () => void {
    return () => {
      const left = (this.writers.get(row) ?? 1) - 1;
      this.writers.set(row, left);
      if (left > 0) return;
      rows.delete(labels);
      if (row instanceof SetRow) row.clear();
      if (shape.type === 'counter') this.byKey.get(keyOf(decrementsOf(shape)))?.rows.delete(labels);
    };
  }

  /** Apart from `bind`, so that the closure keeps nothing else of the series alive. */
  private opener({ shape }: Family, labels: string): () => Row {
    return () => rowIn(familyIn(this.byKey, decrementsOf(shape)), labels);
  }

  private setIn({ rows }: Family, labels: string): SetRow {
    const row = (rows.get(labels) as SetRow | undefined) ?? new SetRow(this.memberWindow);
    rows.set(labels, row);
    return row;
  }

  private translationOf(series: Series): Translation {
    const identity = JSON.stringify([series.name, series.type, series.unit, series.buckets]);
    const known = this.translations.get(identity);
    if (known) return known;
    const translation = translate(series, this.settings.buckets);
    this.translations.set(identity, translation);
    if (this.byKey.has(keyOf(translation.shape))) {
      const message =
        `The ${series.type} ${JSON.stringify(series.name)} and another metric both become ` +
        `${translation.shape.name}, so Prometheus gets them as one. Rename one of them.`;
      this.settings.report(new ReqmeterError('ERR_REQMETER_NAME_CLASH', message));
    }
    return translation;
  }
}
