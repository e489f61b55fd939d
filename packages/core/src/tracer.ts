import type { Exchange } from './meter/exchange.js';
import type { NodeRequest } from './request/node-types.js';

/** How a request ended. */
export interface RequestOutcome {
  readonly exchange: Exchange;
  /** The route template, or `undefined` if nothing matched. */
  readonly route: string | undefined;
  readonly name: string | undefined;
  readonly status: number;
  readonly aborted: boolean;
  /** What the app threw, if it did. */
  readonly error: unknown;
  /** True if the request was left out of metrics and logs after its span began. */
  readonly ignored: boolean;
}

/** The span of one incoming request. */
export interface RequestSpan {
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
  /** Runs the app with the span active. Must call `work` exactly once and return its result. */
  run<T>(work: () => T): T;
  /** Called once, before the response's own `finish` and `close` listeners. */
  end(outcome: RequestOutcome): void;
}

/** Span hooks that a sink may offer. A request uses the first tracer among its meters' sinks. */
export interface Tracer {
  /** Called once per request that is not ignored, before the app runs. */
  startRequest(req: NodeRequest, exchange: Exchange): RequestSpan | undefined;
}
