import type { Context } from '@opentelemetry/api';
import { KNOWN_METHODS, type OutgoingCall, type Tracer } from '@reqmeter/core/kit';
import { type Api, SCOPE_NAME } from './api.js';
import { REQUEST_ID } from './conventions.js';
import { claimMetadata, coversNodeCall, coversRequest, coversUndiciCall, markTimedElsewhere } from './neighbour.js';
import { extract } from './propagation.js';
import { callAttributes, requestAttributes } from './span-attributes.js';
import { BorrowedServerSpan, ClientSpan, OWNER, ServerSpan, SpanHandle } from './spans.js';

/** Exporters set this while they send, so that sending spans makes no spans. */
const SUPPRESS_TRACING = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** The active context, unless it was lost or is left over from another request. */
function parentOf(api: Api, call: OutgoingCall, request: SpanHandle | undefined): Context {
  const active = api.context.active();
  const owner = active.getValue(OWNER);
  if (request === undefined) return owner !== undefined && call.requestId === undefined ? api.ROOT_CONTEXT : active;
  const usable = owner === undefined ? api.trace.getSpan(active) !== undefined : owner === request.span;
  return usable ? active : request.context;
}

/**
 * The span hooks. They are needed without `makesSpans` too, to work beside OpenTelemetry's instrumentations.
 *
 * @param methods The known methods. Default: those of the conventions.
 */
export function createTracer(api: Api, makesSpans: boolean, methods: ReadonlySet<string> = KNOWN_METHODS): Tracer {
  // Unlike a meter, this follows an SDK that is registered later.
  const tracer = api.trace.getTracer(SCOPE_NAME);
  const nameOf = (method: string): string => (methods.has(method) ? method : 'HTTP');

  return {
    startRequest(req, exchange) {
      const metadata = claimMetadata(api.context.active());
      if (metadata || coversRequest(req)) {
        markTimedElsewhere(exchange);
        return metadata && new BorrowedServerSpan(api, metadata);
      }
      if (!makesSpans) return undefined;
      const name = nameOf(exchange.method);
      const parent = extract(api, req.headers);
      const attributes = requestAttributes(req, exchange, methods.has(exchange.method));
      const span = tracer.startSpan(name, { kind: api.SpanKind.SERVER, attributes }, parent);
      return new ServerSpan(api, span, parent, name);
    },

    startCall(call, requestSpan) {
      const request = requestSpan instanceof SpanHandle ? requestSpan : undefined;
      if (coversUndiciCall(call)) {
        markTimedElsewhere(call);
        return undefined;
      }
      if (coversNodeCall(api, call, request?.span)) {
        markTimedElsewhere(call);
        if (call.requestId !== undefined) api.trace.getActiveSpan()?.setAttribute(REQUEST_ID, call.requestId);
        return undefined;
      }
      if (!makesSpans || api.context.active().getValue(SUPPRESS_TRACING)) return undefined;
      const parent = parentOf(api, call, request);
      const attributes = callAttributes(call, methods.has(call.method));
      const span = tracer.startSpan(nameOf(call.method), { kind: api.SpanKind.CLIENT, attributes }, parent);
      return new ClientSpan(api, span, parent, call);
    },
  };
}
