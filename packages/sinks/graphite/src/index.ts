export type { GraphiteOptions } from './options.js';
export { type GraphiteSink, graphite } from './sink.js';
