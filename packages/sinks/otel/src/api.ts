import type * as OpenTelemetry from '@opentelemetry/api';
import { loadPeer } from '@reqmeter/core/kit';
import { requirePeer } from './peer.cjs';

/** The exports of @opentelemetry/api. */
export type Api = typeof OpenTelemetry;

/** The instrumentation scope of every metric and span. */
export const SCOPE_NAME = 'reqmeter';

/** Set in the context while an exporter sends, so that sending makes no spans. */
export const SUPPRESS_TRACING: symbol = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** Loads the API at set-up, not at import, so that a missing one can be explained. */
export function loadApi(): Api {
  return loadPeer('reqmeter/otel', '@opentelemetry/api', requirePeer) as Api;
}
