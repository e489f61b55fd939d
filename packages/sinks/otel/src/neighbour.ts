// How to tell what @opentelemetry/instrumentation-http and -undici already cover. They have no API for the question.
import { channel } from 'node:diagnostics_channel';
import http from 'node:http';
import https from 'node:https';
import type { Context, Span } from '@opentelemetry/api';
import type { NodeRequest } from '@reqmeter/core';
import type { Exchange, OutgoingCall } from '@reqmeter/core/kit';
import { type Api, SUPPRESS_TRACING } from './api.js';

/** What instrumentation-http leaves in the context for frameworks. It reads `route` as the response closes. */
export interface RpcMetadata {
  readonly type: string;
  readonly span: Span;
  route?: string;
}

interface Wrapper {
  readonly name: string;
  readonly __original?: Wrapper;
}

/** What the SDK's spans show beyond the API. SDK 1 calls the scope a library. */
interface SdkSpan extends Span {
  readonly kind?: number;
  readonly instrumentationScope?: { readonly name: string };
  readonly instrumentationLibrary?: { readonly name: string };
}

/** Where an SDK's provider keeps its meters, under keys that start with the scope's name. */
interface SdkProvider {
  readonly _sharedState?: { readonly meterSharedStates?: ReadonlyMap<string, unknown> };
}

/** The scopes of the two instrumentations. */
export const NEIGHBOURS = {
  http: '@opentelemetry/instrumentation-http',
  undici: '@opentelemetry/instrumentation-undici',
} as const;

const RPC_METADATA = Symbol.for('OpenTelemetry SDK Context Key RPC_METADATA');
const WRAPPER_NAMES: ReadonlySet<string> = new Set(['incomingRequest', 'outgoingRequest', 'httpsOutgoingRequest']);

// Shared by all sinks, since only the first sink's tracer sees a request.
const timedElsewhere = new WeakSet<Exchange>();
const claimed = new WeakSet<RpcMetadata>();

function recordsIntoOurSdk(api: Api, scope: string): boolean {
  const meters = (api.metrics.getMeterProvider() as SdkProvider)._sharedState?.meterSharedStates;
  if (meters === undefined) return true;
  for (const key of meters.keys()) if (key.startsWith(`${scope}:`)) return true;
  return false;
}

/** Leaves a duration to an instrumentation that sees it, unless that was set up before the SDK or with another one. */
export function leaveTimingTo(api: Api, scope: string, exchange: Exchange): void {
  if (recordsIntoOurSdk(api, scope)) timedElsewhere.add(exchange);
}

/** True if recording the duration would count it twice. */
export function isTimedElsewhere(exchange: Exchange): boolean {
  return timedElsewhere.has(exchange);
}

function isWrapped(method: Wrapper | undefined): boolean {
  return method?.__original !== undefined && (WRAPPER_NAMES.has(method.name) || isWrapped(method.__original));
}

/** The metadata of the request that is starting. Each is given once: a request injected into another has none. */
export function claimMetadata(context: Context): RpcMetadata | undefined {
  const metadata = context.getValue(RPC_METADATA) as RpcMetadata | undefined;
  if (metadata?.type !== 'http' || claimed.has(metadata)) return undefined;
  claimed.add(metadata);
  return metadata;
}

/** True if this request came through instrumentation-http. Metadata is no proof: Sentry leaves it too, and times nothing. */
export function coversRequest(req: NodeRequest): boolean {
  const { socket, upgrade } = req as { socket: { server?: object } | null; upgrade?: boolean };
  return (
    req.httpVersionMajor === 1 && !upgrade && isWrapped(socket?.server && Object.getPrototypeOf(socket.server).emit)
  );
}

/** True if instrumentation-http's own settings ignore the request that it has just handed on. */
export function ignoresRequest(api: Api): boolean {
  return api.context.active().getValue(SUPPRESS_TRACING) === true;
}

/**
 * True if this call came through instrumentation-http's wrapper, which makes its client span the active one.
 * A module that took `request` before the wrapper was there goes round it.
 *
 * @param requestSpan The span of the request that makes the call.
 */
export function coversNodeCall(api: Api, call: OutgoingCall, requestSpan: Span | undefined): boolean {
  if (call.client !== 'node') return false;
  const span: SdkSpan | undefined = api.trace.getActiveSpan();
  const scope = span?.instrumentationScope ?? span?.instrumentationLibrary;
  if (scope) return span?.kind === api.SpanKind.CLIENT && scope.name === NEIGHBOURS.http;
  if (!isWrapped(call.scheme === 'https' ? https.request : http.request)) return false;
  // A span that is not sampled shows nothing but its identity.
  return span === undefined ? !hasContextManager(api) : span !== requestSpan;
}

/** True if instrumentation-undici sees this call. It listens on undici's channel while enabled, and skips `CONNECT`. */
export function coversUndiciCall({ client, method }: OutgoingCall): boolean {
  if (client !== 'undici' || method === 'CONNECT') return false;
  const { _subscribers: listeners = [] } = channel('undici:request:create') as { _subscribers?: { name: string }[] };
  return listeners.some(({ name }) => name === 'bound onRequestCreated');
}

function hasContextManager({ context, ROOT_CONTEXT }: Api): boolean {
  const probe = ROOT_CONTEXT.setValue(RPC_METADATA, undefined);
  return context.with(probe, () => context.active() === probe);
}
