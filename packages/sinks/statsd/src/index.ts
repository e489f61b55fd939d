export type { EventOptions, ServiceCheckOptions, ServiceStatus } from './datadog-notices.js';
export type { DialectName } from './dialects.js';
export type { FormatOptions } from './format.js';
export { type KeyOptions, toKey } from './key.js';
export { describeMetric, type Metric, type MetricError, renderMetric, validateMetric } from './metric.js';
export type { ServerOptions, StatsdOptions } from './options.js';
export { type StatsdSink, statsd } from './sink.js';
