import { LiveSeries } from './live-series.js';
import type { Definition } from './sink.js';
import type { SinkSet } from './sink-set.js';
import { detached, identityOf, type TagMap } from './tags.js';

/** What a metric needs from its meter. */
export interface MetricHome {
  readonly tags: TagMap;
  readonly maxSeries: number;
  readonly sinks: SinkSet;
  noteOverflow(name: string): void;
}

const OVERFLOW_TAGS: TagMap = new Map([['overflow', 'true']]);

/** The series of one metric: at most `maxSeries`, and the overflow series that take the rest. */
export class Metric {
  definition: Definition;
  /** False while the metric is known only from one-liners. */
  declared = false;
  private readonly home: MetricHome;
  private readonly series = new Map<string, LiveSeries>();
  private readonly overflowSeries = new Map<string, LiveSeries>();

  constructor(definition: Definition, home: MetricHome) {
    this.definition = definition;
    this.home = home;
  }

  get size(): number {
    return this.series.size;
  }

  /**
   * Finds or binds the series for `tags`.
   *
   * @param overflowTags What the series keeps past the limit, beside the meter's tags. Its values must be few.
   */
  seriesFor(tags: TagMap, overflowTags: TagMap = OVERFLOW_TAGS): LiveSeries {
    const identity = identityOf(tags);
    const known = this.series.get(identity);
    if (known) return known;
    if (this.series.size < this.home.maxSeries) return this.bind(this.series, identity, tags, false);
    return this.overflowFor(new Map([...this.home.tags, ...overflowTags]));
  }

  private overflowFor(tags: TagMap): LiveSeries {
    const identity = identityOf(tags);
    const series = this.overflowSeries.get(identity) ?? this.bind(this.overflowSeries, identity, tags, true);
    this.home.noteOverflow(this.definition.name);
    return series;
  }

  private bind(into: Map<string, LiveSeries>, identity: string, tags: TagMap, overflow: boolean): LiveSeries {
    const kept = Object.fromEntries(Array.from(tags, ([name, value]) => [name, detached(value)]));
    const description = Object.freeze({ ...this.definition, tags: Object.freeze(kept), overflow });
    const series = new LiveSeries(description, this.home.sinks);
    into.set(identity, series);
    return series;
  }
}
