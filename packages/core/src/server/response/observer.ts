import type { IncomingMessage, ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import type { Context } from '../../context/context.js';
import type { NodeRequest, NodeResponse } from '../../kit/http.js';
import type { Plan } from '../plan.js';
import { BodySizes } from './body-sizes.js';
import type { EndDetector, EndListener } from './end-detector.js';
import { type HeadersArgument, withHeader, withServerTiming } from './headers.js';
import { Http1EndDetector } from './http1-end.js';
import { Http2EndDetector } from './http2-end.js';
import { type Interceptor, intercept } from './intercept.js';

/** The request that a response belongs to. */
export interface ResponseOwner extends EndListener {
  readonly req: NodeRequest;
  readonly context: Context;
  readonly plan: Plan;
  readonly startedAt: number;
  reportInternal(cause: unknown): void;
}

/** Stands by one response: adds our headers to it, counts its bytes if asked, and tells its owner when it is over. */
export class ResponseObserver implements Interceptor {
  readonly res: NodeResponse;
  sizes: BodySizes | undefined;
  private readonly owner: ResponseOwner;
  private readonly detector: EndDetector;
  private stopped = false;

  constructor(res: NodeResponse, owner: ResponseOwner) {
    const { req } = owner;
    this.res = res;
    this.owner = owner;
    this.detector =
      req.httpVersionMajor === 2 && 'stream' in res
        ? new Http2EndDetector(res, owner)
        : new Http1EndDetector(req as IncomingMessage, res as ServerResponse, owner);
    intercept(req, res, owner.context, this);
  }

  countBytes(): void {
    this.sizes ??= new BodySizes(this.owner.req, this.res);
  }

  /** True for an error that only repeats that the client left. */
  isDisconnect(error: unknown): boolean {
    return this.detector.isDisconnect(error);
  }

  stop(): void {
    this.stopped = true;
    this.detector.stop();
  }

  onRequestData(chunk: unknown): void {
    this.sizes?.noteRead(chunk);
  }

  onResponseEvent(event: string | symbol): void {
    if (!this.stopped) this.detector.observe(event);
  }

  beforeHead(headers: HeadersArgument): HeadersArgument {
    const { res, owner } = this;
    const { echoId, idHeader, idHeaderKey, serverTiming } = owner.plan.settings;
    let all = headers;
    try {
      if (res.headersSent) return headers;
      if (echoId) all = withHeader(res, all, idHeader, idHeaderKey, owner.context.requestId);
      if (serverTiming) all = withServerTiming(res, all, performance.now() - owner.startedAt);
    } catch (cause) {
      owner.reportInternal(cause);
    }
    return all;
  }

  afterHead(): void {
    this.detector.headWritten();
  }
}
