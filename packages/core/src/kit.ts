// `reqmeter/kit`: for those who write a sink or an adapter, reqmeter's own packages included. See docs/kit.md.

export { Backoff } from './kit/backoff.js';
export { errorType, loadPeer, messageOf, reasonOf, show } from './kit/errors.js';
export { parseJson } from './kit/files/json.js';
export { readTextFile } from './kit/files/text-file.js';
export { DEFAULT_PORTS } from './kit/http.js';
export { OncePerMinute } from './kit/once-per-minute.js';
export { checkOptions, invalidOption, isRecord, type OptionRule, type OptionRules, rule } from './kit/options.js';
export type { Exchange } from './meter/exchange.js';
export { CLIENT_LEFT, HTTP_METRICS, httpSideOf, KNOWN_METHODS } from './meter/http-definitions.js';
export { sinkHostFor } from './meter/meter.js';
export { MemberWindow, type RecentMembers } from './meter/recent-members.js';
export type { Recorder, Series, Sink, SinkHost } from './meter/sink.js';
export type * from './meter/tracer.js';
export { parseAddress, type ServerAddress } from './push/address.js';
export { DeliveryCounters, type DeliveryOptions } from './push/counters.js';
export { DottedNames, type NamingOptions } from './push/dotted-names.js';
export type { Link } from './push/links.js';
export type { PushOptions } from './push/options.js';
export { Outbox } from './push/outbox.js';
export { toAscii } from './push/text.js';
export { createInstrumentation, type Instrumentation } from './server/instrumentation.js';
export { type RouteSource, type TrackedRequest, trackedRequestOf } from './server/tracked-request.js';
