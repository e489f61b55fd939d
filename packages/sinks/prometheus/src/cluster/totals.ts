import { ReqmeterError } from '@reqmeter/core';
import { type Family, familyIn, keyOf, type Row, type Shape, zeros } from '../family.js';
import type { Report } from '../faults.js';
import { addToBucket } from '../native-buckets.js';
import type { Batch, SentRow } from './messages.js';

/** Each worker's meter has its own limits, but workers come and go, and each may bring new names and labels. */
const MAX_FAMILIES = 10_000;

const OVERFLOW_LABELS = 'overflow="true"';

function addTo(row: Row, { values, native, exemplars = [] }: SentRow): void {
  if (native) {
    row.native ??= new Map();
    for (const [key, gain] of native) addToBucket(row.native, key, gain);
  }
  for (const [index, gain] of values.entries()) (row.values[index] as number) += Number(gain);
  for (const [index, exemplar] of exemplars.entries()) {
    if (!exemplar || exemplar.timeMs < (row.exemplars?.[index]?.timeMs ?? 0)) continue;
    row.exemplars ??= [];
    row.exemplars[index] = { ...exemplar };
  }
}

/** The counters and histograms of every process that ever reported. They only grow. */
export class Totals {
  private readonly byKey = new Map<string, Family>();
  private readonly maxSeries: number;
  private readonly report: Report;

  constructor(maxSeries: number, report: Report) {
    this.maxSeries = maxSeries;
    this.report = report;
  }

  families(): Family[] {
    return [...this.byKey.values()];
  }

  add(batch: Batch): void {
    for (const { shape, rows } of batch) {
      const family = this.familyFor(shape);
      if (family) for (const row of rows) addTo(this.rowFor(family, row.labels), row);
    }
  }

  private familyFor(shape: Shape): Family | undefined {
    if (this.byKey.size < MAX_FAMILIES || this.byKey.has(keyOf(shape))) return familyIn(this.byKey, shape);
    const message = `The cluster has ${MAX_FAMILIES} metrics, so ${shape.name} is left out of its totals`;
    this.report(new ReqmeterError('ERR_REQMETER_METRIC_LIMIT', message));
    return undefined;
  }

  private rowFor({ shape, rows }: Family, wanted: string): Row {
    const labels = rows.size < this.maxSeries || rows.has(wanted) ? wanted : OVERFLOW_LABELS;
    const known = rows.get(labels);
    if (known) return known;
    const row = { values: zeros(shape) };
    rows.set(labels, row);
    if (labels !== wanted) {
      const message =
        `${shape.name} reached cluster.maxSeries (${this.maxSeries}), so new label sets go to an overflow series. ` +
        'Look for a tag that differs by worker, or raise cluster.maxSeries.';
      this.report(new ReqmeterError('ERR_REQMETER_SERIES_LIMIT', message));
    }
    return row;
  }
}
