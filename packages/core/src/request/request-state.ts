import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { incomingId, isValidId } from '../context/request-id.js';
import { contextStore } from '../context/store.js';
import { callUser } from '../faults.js';
import { BodySizes } from '../lifecycle/body-sizes.js';
import { Http1Watch } from '../lifecycle/http1-watch.js';
import { Http2Watch } from '../lifecycle/http2-watch.js';
import { type Interceptor, intercept } from '../lifecycle/intercept.js';
import { type HeadersArgument, withHeader, withServerTiming } from '../lifecycle/response-headers.js';
import type { EndListener, Watch } from '../lifecycle/watch.js';
import type { LiveSeries } from '../meter/live-series.js';
import type { Tags } from '../meter/types.js';
import { errorType, messageOf, ReqmeterError, show } from '../setup/errors.js';
import type { RequestSpan } from '../tracer.js';
import { type NodeRequest, type NodeResponse, pathOf } from './node-types.js';
import type { Plan } from './plan.js';
import { type Ended, publish } from './publish.js';
import type { RouteSource, TrackedRequest } from './tracked-request.js';

const NONE: readonly LiveSeries[] = [];

/** One request from arrival to its record. It is also the request's context, and what sinks see as the exchange. */
export class RequestState implements TrackedRequest, Interceptor, EndListener, Ended {
  readonly req: NodeRequest;
  res: NodeResponse | undefined;
  appRequest: unknown;
  appResponse: unknown;
  plan: Plan;
  requestId = '';
  traceId: string | undefined;
  name: string | undefined;
  matched: string | RouteSource | undefined;
  // Kept from the start, because routers and method overrides rewrite them.
  readonly method: string;
  readonly url: string;
  remoteAddress: string | undefined;
  /** 0 until the request has ended. */
  status = 0;
  aborted = false;
  ignored = false;
  error: unknown;
  errorType: string | undefined;
  ownTags: Record<string, Tags[string]> | undefined;
  ownFields: Record<string, unknown> | undefined;
  span: RequestSpan | undefined;
  private readonly startedAt = performance.now();
  /** The header in which the client sent the current ID; `undefined` if it was made here. */
  private idSource: string | undefined;
  private assignedRoute: string | undefined;
  private watch: Watch | undefined;
  private sizes: BodySizes | undefined;
  /** The in-flight gauges that this request has raised. */
  private active: readonly LiveSeries[] = NONE;

  constructor(req: NodeRequest & { originalUrl?: string }, appRequest: unknown, plan: Plan) {
    this.req = req;
    this.appRequest = appRequest;
    this.plan = plan;
    this.method = req.method ?? '';
    this.url = req.originalUrl ?? req.url ?? '';
    this.chooseId();
  }

  get route(): string | undefined {
    const { matched } = this;
    return this.assignedRoute ?? (typeof matched === 'object' ? matched.route() : matched);
  }

  set route(template: string | undefined) {
    this.assignedRoute = typeof template === 'string' && template !== '' ? template : undefined;
  }

  get fields(): Record<string, unknown> {
    this.ownFields ??= {};
    return this.ownFields;
  }

  get tags(): Record<string, Tags[string]> {
    this.ownTags ??= {};
    return this.ownTags;
  }

  get idHeader(): string {
    return this.plan.settings.idHeader;
  }

  get spanId(): string | undefined {
    return this.span?.spanId;
  }

  get path(): string {
    return pathOf(this.url);
  }

  get scheme(): 'http' | 'https' {
    const { req } = this;
    if (req.httpVersionMajor === 2) return req.headers[':scheme'] === 'https' ? 'https' : 'http';
    return (req.socket as Partial<TLSSocket> | null)?.encrypted ? 'https' : 'http';
  }

  get httpVersion(): string {
    const { httpVersion } = this.req;
    return httpVersion === '2.0' ? '2' : httpVersion;
  }

  get requestBytes(): number | undefined {
    return this.sizes?.request(this.aborted);
  }

  get responseBytes(): number | undefined {
    return this.sizes?.response(this.status);
  }

  ignore(): void {
    this.ignored = true;
    this.setActive(NONE);
  }

  fail(error: unknown): void {
    // After a disconnect, body parsers and streams raise errors that only repeat that the client left.
    if (this.errorType !== undefined || this.status !== 0 || this.req.aborted) return;
    this.error = error;
    this.errorType = errorType(error);
  }

  run<T>(next: () => T): T {
    const { span } = this;
    return contextStore().run(this, span === undefined ? next : () => span.run(next));
  }

  /** Moves to the plan of a further layer. */
  adopt(plan: Plan, isRoute: boolean): void {
    if (this.status !== 0) return;
    const before = this.plan.settings;
    const after = plan.settings;
    this.plan = plan;
    const rulesChanged =
      after.idHeaderKey !== before.idHeaderKey || after.trust !== before.trust || after.generate !== before.generate;
    if (isRoute && rulesChanged) this.reviewId(after.generate !== before.generate);
    else if (after.idHeaderKey !== before.idHeaderKey) this.req.headers[after.idHeaderKey] = this.requestId;
    if (this.res) this.followPlan(this.res);
  }

  /** Starts following the response. Only the first call counts. */
  attach(res: NodeResponse): void {
    if (this.res) return;
    const { req } = this;
    this.res = res;
    this.appResponse ??= res;
    this.watch =
      req.httpVersionMajor === 2 && 'stream' in res
        ? new Http2Watch(res, this)
        : new Http1Watch(req as IncomingMessage, res as ServerResponse, this);
    intercept(req, res, this);
    this.followPlan(res);
  }

  onRequestData(chunk: unknown): void {
    this.sizes?.noteRead(chunk);
  }

  onResponseEvent(event: string | symbol): void {
    if (this.status === 0) this.watch?.observe(event);
  }

  beforeHead(headers: HeadersArgument): HeadersArgument {
    const res = this.res as NodeResponse;
    const { echoId, idHeader, idHeaderKey, serverTiming } = this.plan.settings;
    let all = headers;
    try {
      if (res.headersSent) return headers;
      if (echoId) all = withHeader(res, all, idHeader, idHeaderKey, this.requestId);
      if (serverTiming) all = withServerTiming(res, all, performance.now() - this.startedAt);
    } catch (cause) {
      this.reportInternal(cause);
    }
    return all;
  }

  afterHead(): void {
    this.watch?.headWritten();
  }

  end(status: number, aborted: boolean): void {
    if (this.status !== 0) return;
    const durationMs = performance.now() - this.startedAt;
    this.status = status;
    this.aborted = aborted;
    this.watch?.stop();
    this.setActive(NONE);
    try {
      contextStore().run(this, publish, this, durationMs);
    } catch (cause) {
      this.reportInternal(cause);
    }
  }

  /** Reports what should never happen, so that it does not reach the app. */
  reportInternal(cause: unknown): void {
    const message = `Could not instrument a request: ${messageOf(cause)}`;
    this.plan.report(new ReqmeterError('ERR_REQMETER_INTERNAL', message, { cause }));
  }

  private followPlan(res: NodeResponse): void {
    const { plan, req } = this;
    if (this.ignored) return;
    this.setActive(
      plan.measured.filter((meter) => meter.scope.isRecording()).map((meter) => meter.active(this.method)),
    );
    if (plan.countsBytes) this.sizes ??= new BodySizes(req, res);
    // Read now: a closed socket no longer knows its peer.
    if (plan.settings.accessLog) this.remoteAddress ??= req.socket.remoteAddress;
    if (plan.tracer && this.span === undefined && this.active.length > 0) {
      this.span = plan.tracer.startRequest(req, this);
      this.traceId ??= this.span?.traceId;
    }
  }

  private setActive(gauges: readonly LiveSeries[]): void {
    const before = this.active;
    this.active = gauges;
    for (const gauge of before) if (!gauges.includes(gauge)) gauge.adjust(-1, this);
    for (const gauge of gauges) if (!before.includes(gauge)) gauge.adjust(1, this);
  }

  private trustsClient(): boolean {
    const { settings, report } = this.plan;
    const { trust } = settings;
    return typeof trust === 'function' ? Boolean(callUser('requestId.trust', report, trust, this.appRequest)) : trust;
  }

  private newId(): string {
    const { settings, report } = this.plan;
    if (settings.generate === undefined) return randomUUID();
    const made: unknown = callUser('requestId.generate', report, () => String(settings.generate?.()));
    if (isValidId(made)) return made;
    if (made !== undefined) {
      const message = `requestId.generate must return 1 to 255 visible ASCII characters without "'\\<>; got ${show(made)}`;
      report(new ReqmeterError('ERR_REQMETER_INVALID_ID', message));
    }
    return randomUUID();
  }

  private chooseId(): void {
    const key = this.plan.settings.idHeaderKey;
    const sent = incomingId(this.req, key);
    const kept = sent !== undefined && this.trustsClient();
    this.setId(kept ? sent : this.newId(), kept ? key : undefined);
  }

  /** Applies a route's own ID rules, keeping the ID where they would have given the same kind. */
  private reviewId(newGenerator: boolean): void {
    const key = this.plan.settings.idHeaderKey;
    const inHeader = incomingId(this.req, key);
    const madeHere = this.idSource === undefined;
    const sent =
      inHeader === this.requestId || inHeader === undefined ? (madeHere ? undefined : this.requestId) : inHeader;
    if (sent !== undefined && this.trustsClient()) this.setId(sent, key);
    else this.setId(madeHere && !newGenerator ? this.requestId : this.newId(), undefined);
  }

  private setId(id: string, source: string | undefined): void {
    this.requestId = id;
    this.idSource = source;
    this.req.headers[this.plan.settings.idHeaderKey] = id;
  }
}
