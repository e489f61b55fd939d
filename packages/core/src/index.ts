// For apps.
export {
  bindContext,
  forwardHeaders,
  getContext,
  getRequestId,
  logFields,
  runWithRequestId,
} from './context/context.js';
export type { RequestContext } from './context/store.js';
// For those who write a sink.
export * from './delivery/index.js';
export * from './files/index.js';
export type { AccessLogOptions } from './log/access-log.js';
export type { AccessLogEntry } from './log/entry.js';
export type { Exchange } from './meter/exchange.js';
export { createMeter, type MeterOptions } from './meter/meter.js';
export type { Recorder, Series, Sink, SinkHost } from './meter/sink.js';
export type { DeliveryStats, MeterStats } from './meter/stats.js';
export type {
  BoundInstrument,
  ChildOptions,
  DeadlineOptions,
  Declaration,
  Instrument,
  Meter,
  MetricType,
  Tags,
} from './meter/types.js';
export * from './outgoing/index.js';
// For those who write an adapter.
export { createInstrumentation, type Instrumentation } from './request/instrumentation.js';
export type { NodeRequest, NodeResponse } from './request/node-types.js';
export type { IgnoreRule, InstrumentOptions, RequestIdOptions } from './request/options.js';
export type { RouteSource, TrackedRequest } from './request/tracked-request.js';
export { type WrapOptions, wrap } from './request/wrap.js';
export * from './runtime/index.js';
// For any package that builds on core.
export { errorType, loadPeer, ReqmeterError } from './setup/errors.js';
export { checkOptions, invalidOption, type OptionRule, type OptionRules, rule } from './setup/options.js';
export type { RequestOutcome, RequestSpan, Tracer } from './tracer.js';
export * from './work/index.js';
