import type { Attributes } from '@opentelemetry/api';
import { type DataPoint, hrTime } from './data.js';

/** How one kind of instrument keeps a point's total. */
export interface Tally<Total> {
  empty(): Total;
  read(total: Total): DataPoint['value'];
}

interface Point<Total> {
  readonly attributes: Attributes;
  total: Total;
  startMs: number;
  changed: boolean;
}

/** The same for equal attributes, in whatever order. */
export function keyOf(attributes: Attributes): string {
  return JSON.stringify(Object.entries(attributes).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The data points of one instrument. The meter's `maxSeries` bounds them, times the variants of an HTTP series. */
export class Points<Total> {
  /** Series that differ only in a tag which OpenTelemetry leaves out share a point. */
  private readonly byKey = new Map<string, Point<Total>>();
  /** A series brings the same object each time, which spares the request path from making the key. */
  private readonly byIdentity = new WeakMap<Attributes, Point<Total>>();
  private readonly tally: Tally<Total>;

  constructor(tally: Tally<Total>) {
    this.tally = tally;
  }

  /** The total for a value that is about to be added. */
  totalOf(attributes: Attributes): Total {
    const point = this.byIdentity.get(attributes) ?? this.find(attributes);
    point.changed = true;
    return point.total;
  }

  forget(attributes: Attributes): void {
    this.byIdentity.delete(attributes);
    this.byKey.delete(keyOf(attributes));
  }

  /** All totals so far, or with `delta` what was added since the last call. */
  collect(nowMs: number, delta: boolean): DataPoint[] {
    const endTime = hrTime(nowMs);
    const collected: DataPoint[] = [];
    for (const point of this.byKey.values()) {
      if (point.changed) {
        const { attributes, startMs, total } = point;
        collected.push({ attributes, startTime: hrTime(startMs), endTime, value: this.tally.read(total) });
      }
      if (delta) Object.assign(point, { total: this.tally.empty(), startMs: nowMs, changed: false });
    }
    return collected;
  }

  private find(attributes: Attributes): Point<Total> {
    const key = keyOf(attributes);
    const point = this.byKey.get(key) ?? { attributes, total: this.tally.empty(), startMs: Date.now(), changed: false };
    this.byKey.set(key, point);
    this.byIdentity.set(attributes, point);
    return point;
  }
}
