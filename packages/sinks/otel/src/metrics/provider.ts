// The part of OpenTelemetry's metrics API that the sinks use. An SDK's provider has it, and so have `otlp()`'s totals.
import type { Attributes, MetricOptions } from '@opentelemetry/api';

interface Instrument {
  /** Drops a data point. The API has no such method, so an SDK keeps every point. */
  forget?(attributes: Attributes): void;
}

/** A Counter or an UpDownCounter. */
export interface SumInstrument extends Instrument {
  add(value: number, attributes: Attributes): void;
}

/** A Histogram. */
export interface HistogramInstrument extends Instrument {
  record(value: number, attributes: Attributes): void;
}

/** Called at each collection, to give the values of that moment. */
export type Observer = (result: { observe(value: number, attributes: Attributes): void }) => void;

/** An ObservableGauge or an ObservableUpDownCounter. */
export interface ObservedInstrument {
  addCallback(observer: Observer): void;
  removeCallback(observer: Observer): void;
}

/** Makes instruments. Those with one name share their data. */
export interface ProviderMeter {
  createCounter(name: string, options: MetricOptions): SumInstrument;
  createUpDownCounter(name: string, options: MetricOptions): SumInstrument;
  createHistogram(name: string, options: MetricOptions): HistogramInstrument;
  createObservableGauge(name: string, options: MetricOptions): ObservedInstrument;
  createObservableUpDownCounter(name: string, options: MetricOptions): ObservedInstrument;
}

/** A MeterProvider. */
export interface Provider {
  getMeter(scope: string): ProviderMeter;
}
