import { askUser } from '../faults.js';
import { type AccessLogEntry, ENTRY_KEYS } from '../log/entry.js';
import { messageOf } from '../setup/errors.js';
import type { RequestSpan } from '../tracer.js';
import type { Measured } from './http-metrics.js';
import type { NodeRequest, NodeResponse } from './node-types.js';
import type { Plan } from './plan.js';
import type { Settings } from './settings.js';

/** Everything known about a request that has ended. */
export interface Ended extends Measured {
  readonly req: NodeRequest;
  readonly res: NodeResponse | undefined;
  readonly plan: Plan;
  readonly requestId: string;
  readonly route: string | undefined;
  readonly remoteAddress: string | undefined;
  readonly ignored: boolean;
  readonly error: unknown;
  readonly ownFields: Record<string, unknown> | undefined;
  readonly span: RequestSpan | undefined;
}

const UNMATCHED = 'unmatched';
const MAX_ERROR_LENGTH = 1000;

function routeOf(request: Ended, option: Settings['route']): string | undefined {
  const { plan, appRequest, appResponse } = request;
  const route = typeof option === 'function' ? askUser('route', plan.report, option, appRequest, appResponse) : option;
  return typeof route === 'string' && route !== '' ? route : request.route;
}

function entryFor(request: Ended, route: string, durationMs: number): AccessLogEntry {
  const { responseBytes, errorType, traceId, ownFields } = request;
  const entry: AccessLogEntry = {
    time: new Date().toISOString(),
    requestId: request.requestId,
    method: request.method,
    path: request.path,
    route,
    name: request.name,
    status: request.status,
    aborted: request.aborted,
    durationMs: Math.round(durationMs * 1000) / 1000,
    remoteAddress: request.remoteAddress,
  };
  if (responseBytes !== undefined) entry.bytes = responseBytes;
  if (errorType !== undefined) {
    const message = messageOf(request.error).slice(0, MAX_ERROR_LENGTH);
    entry.error = errorType === '_OTHER' ? message : `${errorType}: ${message}`;
  }
  if (traceId !== undefined) entry.traceId = traceId;
  for (const key in ownFields) {
    if (!ENTRY_KEYS.includes(key)) entry[key] = ownFields[key];
  }
  return entry;
}

/** Hands an ended request to its meters, its access log and its span. */
export function publish(request: Ended, durationMs: number): void {
  const { plan, span } = request;
  const { settings } = plan;
  const logged = !request.ignored && !settings.ignored;
  const measured = !request.ignored && plan.measured.length > 0;
  const route = logged || measured ? routeOf(request, settings.route) : request.route;

  if (measured) {
    for (const meter of plan.measured) {
      if (!meter.scope.isRecording()) continue;
      const own = meter.settings.route === settings.route ? route : routeOf(request, meter.settings.route);
      meter.record(request, own ?? UNMATCHED, durationMs);
    }
  }
  if (span) {
    const { name, status, aborted, error } = request;
    span.end({ exchange: request, route, name, status, aborted, error, ignored: !measured });
  }
  if (logged && settings.accessLog) {
    const entry = entryFor(request, route ?? UNMATCHED, durationMs);
    settings.accessLog(entry, request.req, request.res as NodeResponse, plan.report);
  }
}
