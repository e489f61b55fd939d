import type { MetricOptions } from '@opentelemetry/api';
import type { Provider, ProviderMeter } from '../metrics/provider.js';
import { DOUBLE, type InstrumentType, type MetricData, POINT_TYPES, TEMPORALITY } from './data.js';
import { type Collectable, Histogram, Observed, Sum } from './instruments.js';

interface Metric {
  readonly descriptor: MetricData['descriptor'];
  readonly instrument: Collectable;
}

/** What `otlp()` records into, in place of an SDK. */
export class Totals implements Provider, ProviderMeter {
  /** As many as the meter has metrics, and one more for each counter that has fallen. */
  private readonly metrics = new Map<string, Metric>();

  getMeter(): ProviderMeter {
    return this;
  }

  createCounter(name: string, options: MetricOptions): Sum {
    return this.instrument('COUNTER', name, options, () => new Sum());
  }

  createUpDownCounter(name: string, options: MetricOptions): Sum {
    return this.instrument('UP_DOWN_COUNTER', name, options, () => new Sum());
  }

  createHistogram(name: string, options: MetricOptions): Histogram {
    return this.instrument('HISTOGRAM', name, options, () => new Histogram(options.advice?.explicitBucketBoundaries));
  }

  createObservableGauge(name: string, options: MetricOptions): Observed {
    return this.instrument('OBSERVABLE_GAUGE', name, options, () => new Observed(false));
  }

  createObservableUpDownCounter(name: string, options: MetricOptions): Observed {
    return this.instrument('OBSERVABLE_UP_DOWN_COUNTER', name, options, () => new Observed(true));
  }

  /** Every metric that has a data point, in the temporality that is asked for its type. */
  collect(temporalityOf: (type: InstrumentType) => number): MetricData[] {
    const nowMs = Date.now();
    return [...this.metrics.values()].flatMap(({ descriptor, instrument }) => {
      const aggregationTemporality = temporalityOf(descriptor.type);
      const dataPoints = instrument.collect(nowMs, aggregationTemporality === TEMPORALITY.delta);
      if (dataPoints.length === 0) return [];
      const monotony = descriptor.type.endsWith('COUNTER') && { isMonotonic: descriptor.type === 'COUNTER' };
      return {
        descriptor,
        aggregationTemporality,
        dataPointType: POINT_TYPES[descriptor.type],
        dataPoints,
        ...monotony,
      };
    });
  }

  private instrument<Instrument extends Collectable>(
    type: InstrumentType,
    name: string,
    { description = '', unit = '', advice = {} }: MetricOptions,
    create: () => Instrument,
  ): Instrument {
    const key = `${type} ${name}`;
    const metric = this.metrics.get(key) ?? {
      descriptor: { name, type, description, unit, valueType: DOUBLE, advice },
      instrument: create(),
    };
    this.metrics.set(key, metric);
    return metric.instrument as Instrument;
  }
}
