import type { MetricOptions } from '@opentelemetry/api';
import type { Series } from '@reqmeter/core/kit';
import { SCOPE_NAME } from '../api.js';
import type { HistogramInstrument, Provider, ProviderMeter } from './provider.js';

/** Gives the instrument that belongs to the provider registered now. */
export type Current<Instrument> = () => Instrument;

const MS_PER_SECOND = 1000;

/** The conventions' advice for durations. The SDK's own default runs from 0 to 10,000, which is useless for seconds. */
const SECOND_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** Leaves room for a suffix within the 255 characters that a name may have. */
const MAX_STEM_LENGTH = 230;

/** What to divide a series' values by: timings become seconds. */
export function divisorOf(series: Series): number {
  return series.type === 'timing' ? MS_PER_SECOND : 1;
}

/** The description and unit of a series' instrument. */
export function optionsOf({ type, help, unit }: Series): MetricOptions {
  return { description: help, unit: type === 'timing' ? 's' : unit };
}

/**
 * Makes one sink's instruments, and makes them again when another provider is registered.
 * The API has no proxy for meters: one taken before the SDK starts would do nothing for good.
 */
export class Instruments {
  /** True once the sink is closed. */
  closed = false;
  private readonly currentProvider: () => Provider;
  private provider: Provider;
  private meter: ProviderMeter;
  /** At most one for each series. */
  private readonly restorers = new Set<() => void>();
  /** The metric that holds each name, in lower case. As many as the meter has metrics. */
  private readonly owners = new Map<string, string>();

  constructor(currentProvider: () => Provider) {
    this.currentProvider = currentProvider;
    this.provider = currentProvider();
    this.meter = this.provider.getMeter(SCOPE_NAME);
  }

  /** Moves to the provider that is registered now, if that is another. */
  followProvider(): void {
    const provider = this.currentProvider();
    if (provider === this.provider) return;
    this.provider = provider;
    this.meter = provider.getMeter(SCOPE_NAME);
    for (const restore of this.restorers) restore();
  }

  /** Calls `restore` for each new provider, so that a level set earlier is not lost. The result undoes this. */
  onNewProvider(restore: () => void): () => void {
    this.restorers.add(restore);
    return () => this.restorers.delete(restore);
  }

  /** An instrument that is made at its first use with each provider. */
  lazy<Instrument>(create: (meter: ProviderMeter) => Instrument): Current<Instrument> {
    let madeWith: ProviderMeter | undefined;
    let instrument: Instrument;
    return () => {
      this.followProvider();
      if (madeWith !== this.meter) {
        instrument = create(this.meter);
        madeWith = this.meter;
      }
      return instrument;
    };
  }

  /** The histogram for a series, with its buckets as advice. */
  histogram(name: string, series: Series): Current<HistogramInstrument> {
    const declared = series.buckets?.map((bound) => bound / divisorOf(series));
    const explicitBucketBoundaries = declared ?? (series.type === 'timing' ? SECOND_BUCKETS : undefined);
    const advice = explicitBucketBoundaries && { explicitBucketBoundaries };
    return this.lazy((meter) => meter.createHistogram(name, { ...optionsOf(series), advice }));
  }

  /** A valid instrument name that no other metric of this sink has. The first to ask for a name keeps it. */
  nameFor({ name, type }: Pick<Series, 'name' | 'type'>): string {
    const owner = `${type} ${name}`;
    const legal = name.replace(/[^\w./-]/gu, '_');
    const stem = (/^[a-z]/i.test(legal) ? legal : `metric_${legal}`).slice(0, MAX_STEM_LENGTH);
    for (let attempt = 0; ; attempt++) {
      const candidate = attempt === 0 ? stem : `${stem}.${type}${attempt === 1 ? '' : attempt}`;
      const key = candidate.toLowerCase();
      if ((this.owners.get(key) ?? owner) !== owner) continue;
      this.owners.set(key, owner);
      return candidate;
    }
  }

  close(): void {
    this.followProvider();
    this.closed = true;
  }
}
