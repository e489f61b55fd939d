import { countSample, type Exchange, type Recorder } from '@reqmeter/core/kit';
import type { Exemplar, Row } from '../family.js';
import { addToBucket, nativeKeyOf } from '../native-buckets.js';
import type { SetRow } from './sets.js';
import type { Translation } from './translate.js';

/** Keeps references only: the IDs are cut and written when a scrape asks for them. */
function keepExemplar(row: Row, index: number, value: number, exchange: Exchange): void {
  const { requestId } = exchange;
  // The app can assign anything to its context's `traceId`.
  const traceId = typeof exchange.traceId === 'string' ? exchange.traceId : undefined;
  if (requestId === undefined && traceId === undefined) return;
  row.exemplars ??= new Array<Exemplar | undefined>(row.values.length);
  const exemplar = row.exemplars[index];
  const timeMs = Date.now();
  if (exemplar === undefined) {
    row.exemplars[index] = { requestId, traceId, value, timeMs };
    return;
  }
  exemplar.requestId = requestId;
  exemplar.traceId = traceId;
  exemplar.value = value;
  exemplar.timeMs = timeMs;
}

/** What the series of one family share. */
export interface RowHome {
  readonly translation: Translation;
  readonly withExemplars: boolean;
  /** Called when a series that wrote to the row is removed. */
  release(labels: string, row: Row): void;
  /** The row that takes a counter's negative steps. */
  decrementsOf(labels: string): Row;
}

/** Writes one series to its row. There is one for each series, so it holds as little as it can. */
abstract class RowRecorder {
  protected readonly home: RowHome;
  protected readonly labels: string;
  protected readonly row: Row;

  constructor(home: RowHome, labels: string, row: Row) {
    this.home = home;
    this.labels = labels;
    this.row = row;
  }

  remove(): void {
    this.home.release(this.labels, this.row);
  }
}

/** Adds to a counter. Prometheus reads any fall as a restart, so negative steps go to a counter of their own. */
export class CounterRecorder extends RowRecorder implements Recorder {
  private decrements: Row | undefined;

  record(value: number, _sampleRate: number, exchange?: Exchange): void {
    const { home, row } = this;
    const step = value / home.translation.divisor;
    if (step < 0) {
      this.decrements ??= home.decrementsOf(this.labels);
      (this.decrements.values[0] as number) -= step;
      return;
    }
    (row.values[0] as number) += step;
    if (exchange !== undefined && home.withExemplars) keepExemplar(row, 0, step, exchange);
  }
}

/** Sets or moves a gauge. */
export class GaugeRecorder extends RowRecorder implements Recorder {
  record(value: number): void {
    this.row.values[0] = value / this.home.translation.divisor;
  }

  // By the change and not the result, so that series which share a row add up.
  adjust(delta: number): void {
    (this.row.values[0] as number) += delta / this.home.translation.divisor;
  }
}

/** Counts samples into buckets. */
export class HistogramRecorder extends RowRecorder implements Recorder {
  record(value: number, _sampleRate: number, exchange?: Exchange): void {
    const { home, row } = this;
    const { limits, divisor } = home.translation;
    const scaled = value / divisor;
    const bucket = countSample(row.values, limits, value, scaled);
    if (row.native !== undefined) addToBucket(row.native, nativeKeyOf(scaled), 1);
    if (exchange !== undefined && home.withExemplars) keepExemplar(row, bucket, scaled, exchange);
  }
}

/** Counts the members of a set. Its row is a `SetRow`. */
export class SetRecorder extends RowRecorder implements Recorder {
  record(): void {
    // A set takes only members.
  }

  addMember(member: string): void {
    (this.row as SetRow).addMember(member);
  }
}
