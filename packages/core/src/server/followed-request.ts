import { performance } from 'node:perf_hooks';
import { Context, type OpenRequest } from '../context/context.js';
import { contextStore } from '../context/store.js';
import { errorType, messageOf, ReqmeterError } from '../kit/errors.js';
import type { NodeRequest, NodeResponse } from '../kit/http.js';
import { RequestExchange } from './exchange.js';
import { chooseId, reviewId } from './identity.js';
import { type Gauges, moveBetweenGauges } from './in-flight.js';
import type { Plan } from './plan.js';
import { publish } from './publish.js';
import { ResponseObserver } from './response/observer.js';
import { ContextView, type RouteSource, type TrackedRequest } from './tracked-request.js';

/**
 * One request from its arrival to its record. Only Node's request and response hold it after that, so it is collected
 * with them. What must last longer is in its {@link Context}.
 */
export class FollowedRequest extends ContextView implements TrackedRequest, OpenRequest {
  readonly req: NodeRequest;
  readonly context: Context;
  readonly exchange: RequestExchange;
  readonly startedAt: number = performance.now();
  response: ResponseObserver | undefined;
  appRequest: unknown;
  appResponse: unknown;
  plan: Plan;
  offeredId: string | undefined;
  matched: string | RouteSource | undefined;
  ignored = false;
  error: unknown;
  private gauges: Gauges;

  constructor(req: NodeRequest, appRequest: unknown, plan: Plan) {
    super();
    this.req = req;
    this.appRequest = appRequest;
    this.plan = plan;
    this.context = new Context('', plan.settings.idHeader, this);
    this.context.name = plan.name;
    this.exchange = new RequestExchange(req, this.context);
    chooseId(this);
  }

  private get hasEnded(): boolean {
    return this.exchange.status !== 0;
  }

  matchedRoute(): string | undefined {
    const { matched } = this;
    return typeof matched === 'object' ? matched.route() : matched;
  }

  ignore(): void {
    this.ignored = true;
    this.moveTo(undefined);
  }

  fail(error: unknown): void {
    if (this.exchange.errorType !== undefined || this.hasEnded || this.response?.isDisconnect(error)) return;
    this.error = error;
    this.exchange.errorType = errorType(error);
  }

  run<T>(next: () => T): T {
    const { context } = this;
    const { span } = context;
    return contextStore().run(context, span === undefined ? next : () => span.run(next));
  }

  checkpoint(): Plan {
    return this.plan;
  }

  restore(checkpoint: Plan): void {
    if (checkpoint === this.plan || this.hasEnded) return;
    this.plan = checkpoint;
    this.followPlan();
  }

  /** Moves to the plan of a further layer. */
  adopt(plan: Plan): void {
    if (this.hasEnded) return;
    const previous = this.plan;
    this.plan = plan;
    reviewId(this, previous);
    this.followPlan();
  }

  /** Starts following the response. Only the first call counts. */
  attach(res: NodeResponse): void {
    if (this.response) return;
    this.appResponse ??= res;
    this.response = new ResponseObserver(res, this);
    this.followPlan();
  }

  end(status: number, aborted: boolean): void {
    if (this.hasEnded) return;
    const durationMs = performance.now() - this.startedAt;
    this.exchange.status = status;
    this.exchange.aborted = aborted;
    this.response?.stop();
    this.moveTo(undefined);
    try {
      this.context.release();
      contextStore().run(this.context, publish, this, durationMs);
    } catch (cause) {
      this.reportInternal(cause);
    }
  }

  /** Reports what should never happen, so that it does not reach the app. */
  reportInternal(cause: unknown): void {
    const message = `Could not instrument a request: ${messageOf(cause)}`;
    this.plan.report(new ReqmeterError('ERR_REQMETER_INTERNAL', message, { cause }));
  }

  private followPlan(): void {
    const { plan, req, context, exchange, response } = this;
    context.name = plan.name;
    context.idHeader = plan.settings.idHeader;
    if (response === undefined || this.ignored) return;
    this.moveTo(plan.activeGauges(exchange.method));
    if (plan.countsBytes) response.countBytes();
    // Read now: a closed socket no longer knows its peer.
    if (plan.settings.accessLog) exchange.remoteAddress ??= req.socket?.remoteAddress;
    if (plan.tracer && context.span === undefined && this.gauges?.length) {
      context.span = plan.tracer.startRequest(req, exchange);
      context.traceId ??= context.span?.traceId;
    }
  }

  private moveTo(gauges: Gauges): void {
    const before = this.gauges;
    this.gauges = gauges;
    moveBetweenGauges(before, gauges, this.exchange);
  }
}
