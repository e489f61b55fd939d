import type { Row, Shape } from '../family.js';
import { formatExemplar } from './exemplar.js';
import { formatBound, formatValue } from './text.js';

/** Writes every line of one row in one go, which is what keeps a series consistent within itself. */
export type RowWriter = (labels: string, row: Row) => string;

function sample(name: string, labels: string, value: number, exemplar = ''): string {
  return `${labels === '' ? name : `${name}{${labels}}`} ${formatValue(value)}${exemplar}\n`;
}

/** The start of a line that ends in one more label. It is joined because a flat string is quicker to repeat. */
function openLabels(name: string, labels: string): string {
  return [name, '{', labels, labels === '' ? '' : ','].join('');
}

/** Writes counters and gauges. */
export function valueWriter(name: string, withExemplars: boolean): RowWriter {
  return (labels, row) =>
    sample(name, labels, row.values[0] as number, withExemplars ? formatExemplar(row.exemplars?.[0]) : '');
}

/** Writes histograms, with cumulative buckets. */
export function histogramWriter(name: string, { bounds }: Shape, openMetrics: boolean): RowWriter {
  const endings = [...bounds, Infinity].map((bound) => ['le="', formatBound(bound), '"} '].join(''));
  const [bucketName, sumName, countName] = [`${name}_bucket`, `${name}_sum`, `${name}_count`];
  const negativeBounds = bounds.some((bound) => bound < 0);

  return (labels, { values, exemplars }) => {
    const start = openLabels(bucketName, labels);
    let text = '';
    let count = 0;
    for (let index = 0; index < endings.length; index++) {
      count += values[index] as number;
      const exemplar = openMetrics ? formatExemplar(exemplars?.[index], bounds[index]) : '';
      text += `${start}${endings[index]}${count}${exemplar}\n`;
    }
    const sum = values[endings.length] as number;
    // OpenMetrics forbids a sum that can fall, and a count without a sum.
    if (openMetrics && (negativeBounds || !(sum >= 0))) return text;
    return text + sample(sumName, labels, sum) + sample(countName, labels, count);
  };
}

/** Writes summaries, which only a prom-client registry has. */
export function summaryWriter(name: string, { bounds }: Shape): RowWriter {
  return (labels, { values }) => {
    const start = openLabels(name, labels);
    const [count = 0, sum = 0] = values.slice(bounds.length);
    const quantiles = bounds.map(
      (quantile, index) => `${start}quantile="${formatBound(quantile)}"} ${formatValue(values[index] as number)}\n`,
    );
    return quantiles.join('') + sample(`${name}_sum`, labels, sum) + sample(`${name}_count`, labels, count);
  };
}
