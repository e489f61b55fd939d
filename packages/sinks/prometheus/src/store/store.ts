import { ReqmeterError } from '@reqmeter/core';
import type { MemberWindow, Recorder, Series } from '@reqmeter/core/kit';
import { type Family, familyIn, keyOf, type Row, type Shape, zeros } from '../family.js';
import type { Report } from '../faults.js';
import { formatLabels, type IsReserved } from '../format/labels.js';
import { CounterRecorder, GaugeRecorder, HistogramRecorder } from './recorders.js';
import { createMemberWindow, SetRow } from './sets.js';
import { type Buckets, isRedundant, type Translation, tagsOf, translate } from './translate.js';

/** What a store needs from its sink. */
export interface StoreSettings {
  readonly buckets: Buckets;
  readonly exemplars: boolean;
  readonly isReserved: IsReserved;
  readonly report: Report;
}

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
    if (isRedundant(series)) return undefined;
    const { exemplars, isReserved } = this.settings;
    const translation = this.translationOf(series);
    const family = familyIn(this.byKey, translation.shape);
    if (series.help !== undefined) family.shape.help = series.help;
    const labels = formatLabels(
      tagsOf(series),
      (name, value) => name === 'le' || name === 'quantile' || isReserved(name, value),
    );
    switch (series.type) {
      case 'set':
        return this.setIn(family, labels);
      case 'gauge':
        return new GaugeRecorder(rowIn(family, labels), translation);
      case 'counter':
        return new CounterRecorder(rowIn(family, labels), translation, exemplars, this.opener(family, labels));
      default:
        // Sizes go without exemplars, so that a request reads the clock once.
        return new HistogramRecorder(rowIn(family, labels), translation, exemplars && series.type === 'timing');
    }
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
