import type { MeterStats } from './stats.js';

/** The kinds of metric. A `timing` is a histogram of milliseconds. */
export type MetricType = 'counter' | 'gauge' | 'timing' | 'histogram' | 'distribution' | 'set';

/** Tags by name. `undefined` and `null` values are left out. Names and values are cut at 512 characters. */
export type Tags = Readonly<Record<string, string | number | boolean | null | undefined>>;

/** Options of {@link Meter.child}. */
export interface ChildOptions {
  /** Goes before each name, with a dot. The built-in `http.*` names never take a prefix. Default: none. */
  prefix?: string;
  /** Added to the parent's tags. The nearest tag wins. Default: none. */
  tags?: Tags;
  /** The share of samples that push sinks send, above 0 and up to 1. Sums stay exact. Default: the parent's, or 1. */
  sampleRate?: number;
  /** Mutes the child while false. A function is read at each call. A muted parent mutes it too. Default: `true`. */
  enabled?: boolean | (() => boolean);
}

/** A metric, as given to {@link Meter.declare}. */
export interface Declaration<Type extends MetricType = MetricType> {
  name: string;
  type: Type;
  /** A description, for back ends that keep one. Default: none. */
  help?: string;
  /** The unit of the values, such as `By`. A `timing` is always in `ms`. Default: none. */
  unit?: string;
  /** Upper bounds in the unit of the values, for back ends that use buckets. Default: each sink's own. */
  buckets?: readonly number[];
  /** Default tags, which `record` and `with` can override. Default: none. */
  tags?: Tags;
}

/** One series of a declared metric. */
export interface BoundInstrument<Value = number> {
  /** The fast path: no lookup and no allocation. */
  record(value: Value): void;
}

/** A declared metric. */
export interface Instrument<Value = number> {
  /** Adds to a counter or set, sets a gauge, or records a sample. */
  record(value: Value, tags?: Tags): void;
  /** Binds one series now. Keep the result and reuse it. */
  with(tags?: Tags): BoundInstrument<Value>;
  /** Forgets one series and frees its place under `maxSeries`. Recording to it again starts it afresh. */
  remove(tags?: Tags): void;
}

/** Options of {@link Meter.flush} and {@link Meter.close}. */
export interface DeadlineOptions {
  /** How long to wait for the sinks. Default: 5000. */
  timeoutMs?: number;
}

/** Records measurements and hands them to sinks. Recording never throws: a bad value is counted and reported. */
export interface Meter {
  /** Adds to a counter. `value` defaults to 1. */
  increment(name: string, value?: number, tags?: Tags): void;
  /** Subtracts from a counter. `value` defaults to 1. */
  decrement(name: string, value?: number, tags?: Tags): void;
  /** Sets a gauge. */
  gauge(name: string, value: number, tags?: Tags): void;
  /** Moves a gauge up or down. It starts at 0. */
  gaugeDelta(name: string, delta: number, tags?: Tags): void;
  /** Records milliseconds, or the time since a `Date`. */
  timing(name: string, value: number | Date, tags?: Tags): void;
  /** Records a sample. */
  histogram(name: string, value: number, tags?: Tags): void;
  /** Records a sample that Datadog aggregates across hosts. Other back ends treat it as a histogram. */
  distribution(name: string, value: number, tags?: Tags): void;
  /** Adds a member to a set, which counts distinct members. */
  set(name: string, member: string | number, tags?: Tags): void;
  /** Starts a monotonic clock. The first call of the result records a timing; every call returns the milliseconds. */
  startTimer(name: string, tags?: Tags): (tags?: Tags) => number;
  /** Times async work, whether it resolves or rejects. */
  time<T>(name: string, work: () => PromiseLike<T>, tags?: Tags): Promise<T>;
  /** Times sync work, whether it returns or throws. */
  time<T>(name: string, work: () => T, tags?: Tags): T;
  /** A view of this meter with its own prefix, tags, sample rate or muting. It shares the sinks and the limits. */
  child(options?: ChildOptions): Meter;
  /** Declares a metric. The same settings again give the same metric; a contradiction throws. */
  declare<Type extends MetricType>(
    declaration: Declaration<Type>,
  ): Instrument<Type extends 'set' ? string | number : number>;
  /** Asks every sink to send what it holds. Resolves by the deadline and never rejects. */
  flush(options?: DeadlineOptions): Promise<void>;
  /** Flushes and releases the sinks. Later recording does nothing. On a child it only flushes. */
  close(options?: DeadlineOptions): Promise<void>;
  /** Counts of what was recorded, refused, sent and dropped. */
  stats(): MeterStats;
  /** Calls `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}
