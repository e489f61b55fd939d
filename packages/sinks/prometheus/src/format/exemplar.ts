import type { Exemplar } from '../family.js';
import { formatValue } from './text.js';

/** OpenMetrics' limit on an exemplar's label names and values together. */
const MAX_LENGTH = 128;

/** An app can set any trace ID. One that is cut or escaped would find no trace, so only these are written. */
const TRACE_ID = /^[!#-[\]-~]{1,64}$/;

/** An exemplar's labels, as they stand between the braces. */
export function exemplarLabels({ labels, requestId, traceId }: Exemplar): string {
  if (labels !== undefined) return labels;
  const traced = traceId !== undefined && TRACE_ID.test(traceId);
  const trace = traced ? `trace_id="${traceId}"` : '';
  if (requestId === undefined) return trace;
  // Core admits only IDs that need no escaping, and the start of a long one still finds its log lines.
  const room = MAX_LENGTH - 'request_id'.length - (traced ? 'trace_id'.length + traceId.length : 0);
  return `request_id="${requestId.slice(0, room)}"${traced ? ',' : ''}${trace}`;
}

/**
 * What follows a sample's value in OpenMetrics, or nothing.
 *
 * @param bound The bucket's bound. A change of unit can round a value that was on it to just above it.
 */
export function formatExemplar(exemplar: Exemplar | undefined, bound: number = Infinity): string {
  if (exemplar === undefined) return '';
  const value = formatValue(Math.min(exemplar.value, bound));
  return ` # {${exemplarLabels(exemplar)}} ${value} ${exemplar.timeMs / 1000}`;
}
