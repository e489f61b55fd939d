import type { Definition } from '../meter/metric.js';

/** OpenTelemetry's advice for HTTP durations, in milliseconds. */
export const DURATION_BUCKETS: readonly number[] = [
  5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000,
];

const SIZE_BUCKETS: readonly number[] = [100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/** The metrics of incoming requests. Sinks translate these names and their tags into their own conventions. */
export const HTTP_SERVER: Readonly<
  Record<'duration' | 'requests' | 'active' | 'errors' | 'requestSize' | 'responseSize', Definition>
> = {
  duration: {
    name: 'http.server.request.duration',
    type: 'timing',
    unit: 'ms',
    help: 'Duration of HTTP server requests.',
    buckets: DURATION_BUCKETS,
  },
  requests: { name: 'http.server.requests', type: 'counter', help: 'Number of HTTP server requests.' },
  active: { name: 'http.server.active_requests', type: 'gauge', help: 'Number of active HTTP server requests.' },
  errors: { name: 'http.server.errors', type: 'counter', help: 'Number of HTTP server requests that threw an error.' },
  requestSize: {
    name: 'http.server.request.body.size',
    type: 'histogram',
    unit: 'By',
    help: 'Size of HTTP server request bodies.',
    buckets: SIZE_BUCKETS,
  },
  responseSize: {
    name: 'http.server.response.body.size',
    type: 'histogram',
    unit: 'By',
    help: 'Size of HTTP server response bodies.',
    buckets: SIZE_BUCKETS,
  },
};

/** `2xx`, `4xx` and so on, or `aborted`. */
export function statusClass(status: number, aborted: boolean): string {
  return aborted ? 'aborted' : `${Math.floor(status / 100)}xx`;
}
