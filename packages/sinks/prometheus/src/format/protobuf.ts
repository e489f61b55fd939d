import { timers } from '@reqmeter/core/kit';
import type { Exemplar, Row, Shape } from '../family.js';
import { bucketsOnSide, SCHEMA, ZERO_KEY, ZERO_THRESHOLD } from '../native-buckets.js';
import { exemplarLabels } from './exemplar.js';
import { parseLabels } from './labels.js';
import type { NamedFamily } from './unique-names.js';
import { delimited, double, message, signed, text, unsigned } from './wire.js';

// The field numbers are those of metrics.proto, in prometheus/client_model.

const ROWS_PER_TURN = 200;

/** For each type, its number in `MetricType` and its field in `Metric`. */
const TYPES: Readonly<Record<Shape['type'], readonly [type: number, field: number]>> = {
  counter: [0, 3],
  gauge: [1, 2],
  set: [1, 2],
  summary: [2, 4],
  histogram: [4, 7],
};

function labelPairs(labels: string): string {
  return parseLabels(labels)
    .map(([name, value]) => message(1, text(1, name) + text(2, value)))
    .join('');
}

function exemplarIn(field: number, exemplar: Exemplar | undefined): string {
  if (exemplar === undefined) return '';
  const { value, timeMs } = exemplar;
  const time = unsigned(1, Math.floor(timeMs / 1000)) + unsigned(2, Math.floor(timeMs % 1000) * 1e6);
  return message(field, labelPairs(exemplarLabels(exemplar)) + double(2, value) + message(3, time));
}

/** Runs of neighbouring buckets, and each bucket's count as a change from the one before. */
function spansAndDeltas(spanField: number, buckets: readonly (readonly [number, number])[]): string {
  const spans: { offset: number; length: number }[] = [];
  let deltas = '';
  let [nextIndex, lastCount] = [0, 0];
  for (const [index, count] of buckets) {
    const span = spans.at(-1);
    if (span && index === nextIndex) span.length++;
    else spans.push({ offset: index - nextIndex, length: 1 });
    deltas += signed(spanField + 1, count - lastCount);
    [nextIndex, lastCount] = [index + 1, count];
  }
  return (
    spans.map(({ offset, length }) => message(spanField, signed(1, offset) + unsigned(2, length))).join('') + deltas
  );
}

function nativeFields({ native, exemplars = [] }: Row, count: number): string {
  // In a cluster, a worker without the option adds to the classic buckets alone.
  if (native === undefined || [...native.values()].reduce((sum, each) => sum + each, 0) !== count) return '';
  const [negative, positive] = [bucketsOnSide(native, -1), bucketsOnSide(native, 1)];
  return [
    signed(5, SCHEMA) + double(6, ZERO_THRESHOLD) + unsigned(7, native.get(ZERO_KEY) ?? 0),
    spansAndDeltas(9, negative),
    // An empty span is what marks a histogram with no buckets as native.
    positive.length > 0 ? spansAndDeltas(12, positive) : message(12, signed(1, 0) + unsigned(2, 0)),
    ...exemplars.map((exemplar) => exemplarIn(16, exemplar)),
  ].join('');
}

function histogram({ bounds }: Shape, row: Row): string {
  const { values, exemplars } = row;
  let count = 0;
  const buckets = [...bounds, Infinity].map((bound, index) => {
    count += values[index] as number;
    return message(3, unsigned(1, count) + double(2, bound) + exemplarIn(3, exemplars?.[index]));
  });
  return (
    unsigned(1, count) + double(2, values[bounds.length + 1] as number) + buckets.join('') + nativeFields(row, count)
  );
}

function summary({ bounds }: Shape, { values }: Row): string {
  const [count = 0, sum = 0] = values.slice(bounds.length);
  const quantiles = bounds.map((quantile, index) =>
    message(3, double(1, quantile) + double(2, values[index] as number)),
  );
  return unsigned(1, count) + double(2, sum) + quantiles.join('');
}

function encodedValue(shape: Shape, row: Row): string {
  if (shape.type === 'histogram') return histogram(shape, row);
  if (shape.type === 'summary') return summary(shape, row);
  return double(1, row.values[0] as number) + (shape.type === 'counter' ? exemplarIn(2, row.exemplars?.[0]) : '');
}

/** One `MetricFamily` message for each family, with a byte in each character. */
export async function* protobufChunks(families: readonly NamedFamily[]): AsyncGenerator<string> {
  let written = 0;
  for (const { name, shape, rows } of families) {
    const [type, field] = TYPES[shape.type];
    let metrics = '';
    for (const [labels, row] of rows) {
      metrics += message(4, labelPairs(labels) + message(field, encodedValue(shape, row)));
      if (++written % ROWS_PER_TURN === 0) await timers.nextTurn();
    }
    // Its last series may have been removed meanwhile, and Prometheus refuses a family with none.
    if (metrics !== '')
      yield delimited(text(1, name) + text(2, shape.help.trim() || name) + unsigned(3, type) + metrics);
  }
}
