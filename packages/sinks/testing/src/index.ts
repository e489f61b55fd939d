export { type MetricExpectation, type MetricMatchers, matchers } from './matchers.js';
export { type RecordingSink, type RecordingSinkOptions, recordingSink } from './recording-sink.js';
export type { TagFilter } from './tag-filter.js';
export type { Measurement } from './values.js';
