import { countSample, type Exchange, type Recorder } from '@reqmeter/core/kit';
import type { Exemplar, Row } from '../family.js';
import { addToBucket, nativeKeyOf } from '../native-buckets.js';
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

/** Adds to a counter. Prometheus reads any fall as a restart, so negative steps go to a counter of their own. */
export class CounterRecorder implements Recorder {
  private readonly row: Row;
  private readonly divisor: number;
  private readonly withExemplars: boolean;
  private readonly openDecrements: () => Row;
  private decrements: Row | undefined;

  constructor(row: Row, { divisor }: Translation, withExemplars: boolean, openDecrements: () => Row) {
    this.row = row;
    this.divisor = divisor;
    this.withExemplars = withExemplars;
    this.openDecrements = openDecrements;
  }

  record(value: number, _sampleRate: number, exchange?: Exchange): void {
    const step = value / this.divisor;
    if (step < 0) {
      this.decrements ??= this.openDecrements();
      (this.decrements.values[0] as number) -= step;
      return;
    }
    (this.row.values[0] as number) += step;
    if (exchange !== undefined && this.withExemplars) keepExemplar(this.row, 0, step, exchange);
  }
}

/** Sets or moves a gauge. */
export class GaugeRecorder implements Recorder {
  private readonly values: number[];
  private readonly divisor: number;

  constructor(row: Row, { divisor }: Translation) {
    this.values = row.values;
    this.divisor = divisor;
  }

  record(value: number): void {
    this.values[0] = value / this.divisor;
  }

  // By the change and not the result, so that series which share a row add up.
  adjust(delta: number): void {
    (this.values[0] as number) += delta / this.divisor;
  }
}

/** Counts samples into buckets. */
export class HistogramRecorder implements Recorder {
  private readonly row: Row;
  private readonly limits: readonly number[];
  private readonly divisor: number;
  private readonly withExemplars: boolean;

  constructor(row: Row, { limits, divisor }: Translation, withExemplars: boolean) {
    this.row = row;
    this.limits = limits;
    this.divisor = divisor;
    this.withExemplars = withExemplars;
  }

  record(value: number, _sampleRate: number, exchange?: Exchange): void {
    const { row, limits } = this;
    const scaled = value / this.divisor;
    const bucket = countSample(row.values, limits, value, scaled);
    if (row.native !== undefined) addToBucket(row.native, nativeKeyOf(scaled), 1);
    if (exchange !== undefined && this.withExemplars) keepExemplar(row, bucket, scaled, exchange);
  }
}
