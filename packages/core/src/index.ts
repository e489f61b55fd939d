// biome-ignore-all assist/source/organizeImports: the exports are grouped by who needs them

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
export type { AccessLogOptions } from './log/access-log.js';
export type { AccessLogEntry } from './log/entry.js';
export { createMeter, type MeterOptions } from './meter/meter.js';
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
export type { NodeRequest, NodeResponse } from './request/node-types.js';
export type { IgnoreRule, InstrumentOptions, RequestIdOptions } from './request/options.js';
export { type WrapOptions, wrap } from './request/wrap.js';
export * from './runtime/index.js';
export { ReqmeterError } from './setup/errors.js';
export * from './work/index.js';

// For those who write a sink.
export * from './delivery/index.js';
export type { Exchange } from './meter/exchange.js';
export type { Recorder, Series, Sink, SinkHost } from './meter/sink.js';
export type * from './tracer.js';

// For those who write an adapter.
export { createInstrumentation, type Instrumentation } from './request/instrumentation.js';
export type { RouteSource, TrackedRequest } from './request/tracked-request.js';

// For any package that builds on core.
export * from './files/index.js';
export { hostOf } from './meter/meter.js';
export { errorType, loadPeer, messageOf, show } from './setup/errors.js';
export { checkOptions, invalidOption, isRecord, type OptionRule, type OptionRules, rule } from './setup/options.js';
