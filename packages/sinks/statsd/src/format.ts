import type { MetricType, Tags } from '@reqmeter/core';
import {
  DottedNames,
  HTTP_METRICS,
  type NamingOptions,
  type OptionRules,
  type Recorder,
  rule,
  type Series,
  toAscii,
} from '@reqmeter/core/kit';
import { DIALECTS, type Dialect, type DialectName, type Tag } from './dialects.js';
import { Line, type WireType } from './line.js';

/** The options that decide what a line looks like. */
export interface FormatOptions extends NamingOptions {
  /** Default: `'plain'`, which any StatsD server reads. */
  dialect?: DialectName;
  /** The type that the durations of requests and outgoing calls are sent as. Default: `'ms'`. */
  requestTimer?: 'ms' | 'h' | 'd';
}

/** The rules for {@link FormatOptions}. */
export const FORMAT_RULES: OptionRules = {
  dialect: rule.oneOf(...Object.keys(DIALECTS)),
  ...DottedNames.rules,
  requestTimer: rule.oneOf('ms', 'h', 'd'),
};

const REQUEST_TIMERS = [HTTP_METRICS.duration.name, HTTP_METRICS.clientDuration.name];

interface Surroundings {
  /** Tags for every line, unless a series has its own of that name. */
  readonly defaultTags?: readonly Tag[];
  /** Ends every line. */
  readonly origin?: string;
  /** Spells tags in ASCII. */
  readonly ascii?: boolean;
}

/** Tags as the meter would hand them to a sink. */
export function tagTexts(tags: Tags): Series['tags'] {
  const present = Object.entries(tags).filter(([, value]) => value != null);
  return Object.fromEntries(present.map(([key, value]) => [key, String(value)]));
}

/** Turns series into lines. All naming and escaping happens here, once per series. */
export class Format {
  readonly dialect: Dialect;
  private readonly names: DottedNames;
  private readonly requestTimer: WireType;
  private readonly types: Readonly<Record<MetricType, WireType>>;
  private readonly surroundings: Surroundings;

  constructor(caller: string, options: FormatOptions, surroundings: Surroundings = {}) {
    const { dialect = 'plain', requestTimer = 'ms' } = options;
    const { histogram, distribution } = DIALECTS[dialect];
    this.dialect = DIALECTS[dialect];
    this.names = new DottedNames(caller, options, dialect !== 'plain');
    this.requestTimer = requestTimer;
    this.types = { counter: 'c', gauge: 'g', set: 's', timing: 'ms', histogram, distribution };
    this.surroundings = surroundings;
  }

  /** Datadog's fields for where a line comes from, or nothing. */
  get origin(): string {
    return this.surroundings.origin ?? '';
  }

  /** Every line that a series is sent as. */
  lines(series: Series): Line[] {
    return this.names.of(series).map((name) => this.line(series, name));
  }

  /** A recorder for the series, which feeds the one that `recorderFor` gives for each of its lines. */
  bind(series: Series, meterTags: Series['tags'], recorderFor: (line: Line) => Recorder): Recorder | undefined {
    return this.names.bind(series, meterTags, (name) => recorderFor(this.line(series, name)));
  }

  /** `own` with the default tags, not yet escaped. */
  tags(own: Series['tags']): Tag[] {
    const { defaultTags = [], ascii } = this.surroundings;
    const tags = [...Object.entries(own), ...defaultTags.filter(([key]) => !Object.hasOwn(own, key))];
    return ascii ? tags.map(([key, value]) => [toAscii(key), toAscii(value)]) : tags;
  }

  private line(series: Series, name: string): Line {
    const isRequestTimer = series.type === 'timing' && REQUEST_TIMERS.includes(series.name);
    const { key, suffix } = this.dialect.label(name, this.tags(series.tags));
    return new Line(key, isRequestTimer ? this.requestTimer : this.types[series.type], suffix, this.origin);
  }
}
