// What an app calls. Those who write a sink or an adapter use kit.ts.

export { instrumentOutgoing, type OutgoingOptions } from './client/instrument-outgoing.js';
export {
  bindContext,
  forwardHeaders,
  getContext,
  getRequestId,
  logFields,
  runWithRequestId,
} from './context/ambient.js';
export { timePart } from './context/charging.js';
export type { RequestContext } from './context/context.js';
export * from './deprecated.js';
export { ReqmeterError } from './kit/errors.js';
export type { NodeRequest, NodeResponse } from './kit/http.js';
export { createMeter, type MeterOptions } from './meter/meter.js';
export type { Sink } from './meter/sink.js';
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
export { instrumentEvents } from './probes/events/instrument.js';
export type { EventMetric, EventOptions } from './probes/events/options.js';
export { instrumentFunction, instrumentMethod } from './probes/functions/instrument.js';
export type { CallOptions } from './probes/functions/options.js';
export type { LogCountOptions } from './probes/logs/counter.js';
export { countPinoLogs } from './probes/logs/pino.js';
export { countWinstonLogs, type WinstonCountOptions } from './probes/logs/winston.js';
export { collectRuntimeMetrics, type RuntimeMetricsOptions } from './probes/runtime/collect.js';
export { instrumentServer } from './server/instrument-server.js';
export type { AccessLogOptions } from './server/log/access-log.js';
export type { AccessLogEntry } from './server/log/entry.js';
export type { IgnoreRule, InstrumentOptions, RequestIdOptions } from './server/options.js';
export { type WrapOptions, wrap } from './server/wrap.js';
