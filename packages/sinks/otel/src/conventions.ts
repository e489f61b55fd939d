import type { Attributes } from '@opentelemetry/api';
import { CLIENT_LEFT } from '@reqmeter/core/kit';

/** The one attribute of a series that collects the tag sets past the limit. */
export const OVERFLOW_ATTRIBUTES: Attributes = Object.freeze({ 'otel.metric.overflow': true });

/** The span attribute for the request ID. The conventions name none; this is the Elastic Common Schema's. */
export const REQUEST_ID = 'http.request.id';

const URL_SIGNATURES =
  'X-Amz-Signature|X-Amz-Credential|X-Amz-Security-Token|AWSAccessKeyId|Signature|sig|X-Goog-Signature';
/** Beyond the conventions' list: a sign-in callback carries these. */
const OAUTH_SECRETS = 'code|id_token|access_token';
const SECRET_QUERY_VALUE = new RegExp(`(?<=^|[?&])(${URL_SIGNATURES}|${OAUTH_SECRETS})=[^&]*`, 'g');

/** The list that replaces the known methods, if the environment gives one. */
export function methodsFromEnvironment(): ReadonlySet<string> | undefined {
  const listed = (process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS ?? '').split(',');
  const methods = listed.map((method) => method.trim()).filter((method) => method !== '');
  return methods.length > 0 ? new Set(methods) : undefined;
}

/** The status that a client was really sent. */
export function sentStatus(status: number, aborted: boolean): number | undefined {
  return aborted && status === CLIENT_LEFT ? undefined : status;
}

/** The `error.type` of an incoming request. An exception that ends as a 4xx is the client's error, not the server's. */
export function serverErrorType(status: number, aborted: boolean, thrown: string | undefined): string | undefined {
  if (status >= 500) return thrown === undefined || thrown === '_OTHER' ? String(status) : thrown;
  return aborted ? (thrown ?? 'aborted') : undefined;
}

/** The `error.type` of an outgoing call. Cancelling one on purpose is not an error. */
export function clientErrorType(status: number | undefined, failure: string | undefined): string | undefined {
  if (failure !== undefined && failure !== 'AbortError') return failure;
  return status !== undefined && status >= 400 ? String(status) : undefined;
}

/** A query string without the values that grant access. */
export function redactQuery(query: string): string {
  return query.replace(SECRET_QUERY_VALUE, '$1=REDACTED');
}

/** A copy without the attributes that have no value. */
export function withoutBlanks(attributes: Attributes): Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}
