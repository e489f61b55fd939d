import { type MetricType, ReqmeterError, type Sink } from '@reqmeter/core';
import { checkOptions, type Exchange, rule } from '@reqmeter/core/kit';
import { matchesTags, TAG_FILTER_RULE, type TagFilter } from './tag-filter.js';
import { type Measurement, valuesOf } from './values.js';

/** Options of {@link recordingSink}. */
export interface RecordingSinkOptions {
  /** Measurements kept between resets. Past it, queries throw instead of giving a wrong answer. Default: 100000. */
  maxMeasurements?: number;
}

/** A sink that remembers. Each query covers every series of the metric that passes `tags`, by default all. */
export interface RecordingSink extends Sink {
  /** A counter's total, or 0. */
  counter(name: string, tags?: TagFilter): number;
  /** A gauge's latest value, summed over its series, or `undefined`. */
  gauge(name: string, tags?: TagFilter): number | undefined;
  /** A set's distinct members, as text, in the order first seen. */
  set(name: string, tags?: TagFilter): string[];
  /** A timing's samples in milliseconds, oldest first. */
  timing(name: string, tags?: TagFilter): number[];
  /** A histogram's samples, oldest first. */
  histogram(name: string, tags?: TagFilter): number[];
  /** A distribution's samples, oldest first. */
  distribution(name: string, tags?: TagFilter): number[];
  /** Measurements of any type, oldest first. With no name, all of them. */
  measurements(name?: string, tags?: TagFilter): Measurement[];
  /** Forgets everything. The meter and its instruments keep working. */
  reset(): void;
}

/**
 * Creates a sink that keeps every measurement for a test to query. It ignores sample rates, so results are exact.
 *
 * @example
 * const metrics = recordingSink();
 * createMeter({ sinks: [metrics] }).increment('orders', 2, { plan: 'pro' });
 * metrics.counter('orders', { plan: 'pro' }); // 2
 */
export function recordingSink(options: RecordingSinkOptions = {}): RecordingSink {
  checkOptions('recordingSink()', options, { maxMeasurements: rule.integer(1) });
  const { maxMeasurements = 100_000 } = options;
  let kept: Measurement[] = [];
  let lost = 0;

  function measurements(name?: string, tags: TagFilter = {}): Measurement[] {
    checkOptions('A recording sink query', { name, tags }, { name: rule.text, tags: TAG_FILTER_RULE });
    if (lost > 0) {
      const message =
        `The recording sink is full and has missed ${lost} of ${lost + kept.length} measurements. ` +
        'Call reset() between tests, or raise maxMeasurements.';
      throw new ReqmeterError('ERR_REQMETER_RECORDING_FULL', message);
    }
    return kept.filter((each) => (name === undefined || each.name === name) && matchesTags(each.tags, tags));
  }

  function query<Value = number>(type: MetricType, name: string, tags: TagFilter | undefined): Value[] {
    checkOptions(`sink.${type}()`, { name }, { name: rule.required(rule.text) });
    const found = measurements(name, tags).filter((each) => each.type === type);
    return valuesOf(type, found) as Value[];
  }

  return {
    name: 'recording',
    bind(series) {
      function keep(value: number | string, exchange?: Exchange): void {
        if (kept.length >= maxMeasurements) lost++;
        else kept.push({ ...series, value, requestId: exchange?.requestId });
      }
      return {
        record: (value, _sampleRate, exchange) => keep(value, exchange),
        addMember: (member) => keep(member),
      };
    },
    counter: (name, tags) => query('counter', name, tags)[0] ?? 0,
    gauge: (name, tags) => query('gauge', name, tags)[0],
    set: (name, tags) => query<string>('set', name, tags),
    timing: (name, tags) => query('timing', name, tags),
    histogram: (name, tags) => query('histogram', name, tags),
    distribution: (name, tags) => query('distribution', name, tags),
    measurements,
    reset() {
      kept = [];
      lost = 0;
    },
  };
}
