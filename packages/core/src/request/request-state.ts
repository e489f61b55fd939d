import type { IncomingMessage, ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import { contextStore } from '../context/store.js';
import { BodySizes } from '../lifecycle/body-sizes.js';
import { Http1Watch } from '../lifecycle/http1-watch.js';
import { Http2Watch } from '../lifecycle/http2-watch.js';
import { type Interceptor, intercept } from '../lifecycle/intercept.js';
import { type HeadersArgument, withHeader, withServerTiming } from '../lifecycle/response-headers.js';
import type { EndListener, Watch } from '../lifecycle/watch.js';
import type { LiveSeries } from '../meter/live-series.js';
import type { Tags } from '../meter/types.js';
import { errorType, messageOf, ReqmeterError } from '../setup/errors.js';
import type { RequestSpan } from '../tracer.js';
import { chooseId, type Identified, reviewId } from './identity.js';
import { type NodeRequest, type NodeResponse, pathOf, schemeOf } from './node-types.js';
import type { Plan } from './plan.js';
import { type Ended, publish } from './publish.js';
import type { RouteSource, TrackedRequest } from './tracked-request.js';

/** One request from arrival to its record. It is also the request's context, and what sinks see as the exchange. */
export class RequestState implements TrackedRequest, Interceptor, EndListener, Identified, Ended {
  readonly req: NodeRequest;
  res: NodeResponse | undefined;
  appRequest: unknown;
  appResponse: unknown;
  plan: Plan;
  requestId = '';
  offeredId: string | undefined;
  traceId: string | undefined;
  matched: string | RouteSource | undefined;
  // Kept from the start, because routers rewrite the first two and Node can detach the socket.
  readonly method: string;
  readonly url: string;
  readonly scheme: 'http' | 'https';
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
  private assignedRoute: string | undefined;
  private watch: Watch | undefined;
  private sizes: BodySizes | undefined;
  /** The in-flight gauges that this request has raised. */
  private active: readonly LiveSeries[] | undefined;

  constructor(req: NodeRequest & { originalUrl?: string }, appRequest: unknown, plan: Plan) {
    this.req = req;
    this.appRequest = appRequest;
    this.plan = plan;
    this.method = req.method ?? '';
    this.url = req.originalUrl ?? req.url ?? '';
    this.scheme = schemeOf(req);
    chooseId(this);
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

  get name(): string | undefined {
    return this.plan.name;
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
    this.setActive(undefined);
  }

  fail(error: unknown): void {
    if (this.errorType !== undefined || this.status !== 0 || this.watch?.isDisconnect(error)) return;
    this.error = error;
    this.errorType = errorType(error);
  }

  run<T>(next: () => T): T {
    const { span } = this;
    return contextStore().run(this, span === undefined ? next : () => span.run(next));
  }

  checkpoint(): Plan {
    return this.plan;
  }

  restore(checkpoint: Plan): void {
    if (checkpoint === this.plan || this.status !== 0) return;
    this.plan = checkpoint;
    if (this.res) this.followPlan(this.res);
  }

  /** Moves to the plan of a further layer. */
  adopt(plan: Plan): void {
    if (this.status !== 0) return;
    const previous = this.plan;
    this.plan = plan;
    reviewId(this, previous);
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
    this.setActive(undefined);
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
    this.setActive(plan.activeGauges(this.method));
    if (plan.countsBytes) this.sizes ??= new BodySizes(req, res);
    // Read now: a closed socket no longer knows its peer.
    if (plan.settings.accessLog) this.remoteAddress ??= req.socket?.remoteAddress;
    if (plan.tracer && this.span === undefined && this.active?.length) {
      this.span = plan.tracer.startRequest(req, this);
      this.traceId ??= this.span?.traceId;
    }
  }

  private setActive(gauges: readonly LiveSeries[] | undefined): void {
    const before = this.active;
    this.active = gauges;
    if (before) this.moveGauges(before, -1, gauges);
    if (gauges) this.moveGauges(gauges, 1, before);
  }

  private moveGauges(gauges: readonly LiveSeries[], delta: number, except: readonly LiveSeries[] | undefined): void {
    for (let index = 0; index < gauges.length; index++) {
      const gauge = gauges[index] as LiveSeries;
      if (!except?.includes(gauge)) gauge.adjust(delta, this);
    }
  }
}
