/** One request in the access log. The context's fields come beside these and cannot replace them. */
export interface AccessLogEntry {
  /** When the request ended, in ISO 8601. */
  time: string;
  requestId: string;
  method: string;
  /** Without the query string, which may hold secrets. */
  path: string;
  /** The route template, or `unmatched`. */
  route: string;
  name: string | undefined;
  /** The status that the client was sent, or 499 if it left before one was. */
  status: number;
  aborted: boolean;
  durationMs: number;
  /** The address of the peer, which behind a proxy is the proxy's. */
  remoteAddress: string | undefined;
  /** The size of the response body. */
  bytes?: number;
  /** The class and message of what the app threw. */
  error?: string;
  traceId?: string;
  /** The request's operation, if it has one. Otherwise a field of that name is kept. */
  operation?: unknown;
  [field: string]: unknown;
}

/** The keys that context fields cannot replace and that a template can name. */
export const ENTRY_KEYS: readonly string[] = [
  'time',
  'requestId',
  'method',
  'path',
  'route',
  'name',
  'status',
  'aborted',
  'durationMs',
  'remoteAddress',
  'bytes',
  'error',
  'traceId',
];
