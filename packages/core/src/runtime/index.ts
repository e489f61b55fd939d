export { collectRuntimeMetrics, type RuntimeMetricsOptions } from './collect.js';
