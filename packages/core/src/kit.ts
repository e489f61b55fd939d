// `reqmeter/kit`: for those who write a sink or an adapter, reqmeter's own packages included. See docs/reference/kit.md.

export { instrumentEveryServer } from './attach/instrument-server.js';
export { createInstrumentation } from './attach/instrumentation.js';
export { Backoff } from './base/backoff.js';
export { INJECTION_CHANNEL, LATE_CALL_CHANNEL, listenTo } from './base/channels.js';
export { describeThrown, errorType, messageOf, reasonOf, show, withoutErrorSecrets } from './base/describe.js';
export { parseJson } from './base/files/json.js';
export { readTextFile, readTextFileSync } from './base/files/text-file.js';
export { DEFAULT_PORTS } from './base/http.js';
export { loadedModules, noteSandboxModules, watchLoadedModules, watchModule } from './base/loaded.js';
export { NameSuggester } from './base/nearest-name.js';
export { divertNotices, listNotices, type Notice, raiseNotice } from './base/notices.js';
export { OncePerMinute } from './base/once-per-minute.js';
export { checkOptions, invalidOption, isRecord, type OptionRule, type OptionRules, rule } from './base/options.js';
export { PatchedClasses, patchMethod } from './base/patch.js';
export { loadPeer, requireUnbundled } from './base/peers.js';
export { setRequestHeader } from './base/request-headers.js';
export { timers } from './base/timers.js';
export { oneAtATime, within } from './base/waiting.js';
export {
  type CallCharge,
  type Charge,
  chargeCall,
  chargeTo,
  restoreContextIn,
  runUncharged,
} from './context/charging.js';
export { runAsOwnCalls } from './context/own-calls.js';
export { applyIn } from './context/store.js';
export { currentExamination, type Sighting, type Witness, witnessStalls } from './context/witness.js';
export { type ExpressRouting, expressRouting } from './frameworks/express/index.js';
export { type FastifyRouting, fastifyRouting } from './frameworks/fastify/index.js';
export { fastifyRoute } from './frameworks/fastify/routes.js';
export { type HonoRouting, honoRouting } from './frameworks/hono/index.js';
export { type KoaRouting, koaRouting } from './frameworks/koa/index.js';
export { countNestErrors, type NestExceptions } from './frameworks/nest/index.js';
export { instrumentEveryJob } from './jobs/host.js';
export { createJobInstrumentation, type JobInstrumentation } from './jobs/instrumentation.js';
export type { JobStart, TrackedJob } from './jobs/job.js';
export { currentOrigin, type Origin, readOrigin } from './jobs/origin.js';
export type { JobOptions } from './jobs/set-up.js';
export type { JobLogEntry, JobOutcome } from './log/entry.js';
export { countSample } from './meter/buckets.js';
export type * from './meter/examiner.js';
export { type ExaminedMeter, examinerOf, examineWith } from './meter/examining.js';
export type { Breakdown, Exchange, Forwarded, PartTime } from './meter/exchange.js';
export { CLIENT_LEFT, HTTP_METRICS, httpSideOf, KNOWN_METHODS } from './meter/http-definitions.js';
export { JOB_METRICS } from './meter/job-definitions.js';
export { sinkHostFor } from './meter/meter.js';
export { MemberWindow, type RecentMembers } from './meter/recent-members.js';
export { expectMeter, warnOfUnusedSinks } from './meter/set-up-mistakes.js';
export type { Recorder, Series, Sink, SinkHost } from './meter/sink.js';
export { detached } from './meter/tags.js';
export type {
  CallSpan,
  JobSpan,
  OutgoingCall,
  ParentSpan,
  PendingHeaders,
  RequestOutcome,
  RequestSpan,
  StartingJob,
  Tracer,
} from './meter/tracer.js';
export { parseAddress, type ServerAddress } from './push/address.js';
export { DeliveryCounters, type DeliveryOptions } from './push/counters.js';
export { DottedNames, type NamingOptions } from './push/dotted-names.js';
export type { Link } from './push/links.js';
export type { PushOptions } from './push/options.js';
export { Outbox } from './push/outbox.js';
export { toAscii } from './push/text.js';
export {
  type Instrumentation,
  type RouteSource,
  type TrackedRequest,
  trackedRequestOf,
} from './server/request/tracked-request.js';
