export type { Format } from './format/exposition.js';
export type { ListenOptions, MetricsServer } from './http/listen.js';
export type { ClusterOptions, PrometheusOptions, PushOptions } from './options.js';
export { type PrometheusSink, prometheus } from './sink.js';
