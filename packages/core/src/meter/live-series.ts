import type { Exchange } from './exchange.js';
import type { Recorder, Series, Sink } from './sink.js';
import type { SinkSet } from './sink-set.js';

/** Where the values of one tag set go. */
export interface SeriesHandle {
  readonly overflow: boolean;
  /** True if the tag set must be looked up again before its next value. */
  readonly isStale: boolean;
  readonly level: number;
  record(value: number, sampleRate: number): void;
  adjust(delta: number): void;
  addMember(member: string): void;
}

/** One series, bound to every sink that wants it. Values reach it already checked. */
export class LiveSeries implements SeriesHandle {
  readonly overflow: boolean;
  /** A gauge's current value. */
  level = 0;
  /** True once it is removed. */
  isStale = false;
  private readonly recorders: Recorder[] = [];
  private readonly owners: Sink[] = [];
  private readonly sinks: SinkSet;

  constructor(series: Series, sinks: SinkSet) {
    this.overflow = series.overflow;
    this.sinks = sinks;
    for (const sink of sinks.all) {
      try {
        const recorder = sink.bind(series);
        if (!recorder) continue;
        this.recorders.push(recorder);
        this.owners.push(sink);
      } catch (cause) {
        sinks.failed(sink, cause);
      }
    }
  }

  record(value: number, sampleRate: number, exchange?: Exchange): void {
    this.level = value;
    this.sinks.recorded++;
    const { recorders } = this;
    for (let index = 0; index < recorders.length; index++) {
      try {
        (recorders[index] as Recorder).record(value, sampleRate, exchange);
      } catch (cause) {
        this.sinks.failed(this.owners[index], cause);
      }
    }
  }

  adjust(delta: number, exchange?: Exchange): void {
    const level = this.level + delta;
    this.level = level;
    this.sinks.recorded++;
    const { recorders } = this;
    for (let index = 0; index < recorders.length; index++) {
      const recorder = recorders[index] as Recorder;
      try {
        if (recorder.adjust) recorder.adjust(delta, level, exchange);
        else recorder.record(level, 1, exchange);
      } catch (cause) {
        this.sinks.failed(this.owners[index], cause);
      }
    }
  }

  remove(): void {
    this.isStale = true;
    for (const [index, recorder] of this.recorders.splice(0).entries()) {
      try {
        recorder.remove?.();
      } catch (cause) {
        this.sinks.failed(this.owners[index], cause);
      }
    }
  }

  addMember(member: string): void {
    this.sinks.recorded++;
    for (const [index, recorder] of this.recorders.entries()) {
      try {
        recorder.addMember?.(member);
      } catch (cause) {
        this.sinks.failed(this.owners[index], cause);
      }
    }
  }
}
