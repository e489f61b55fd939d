import type { Attributes } from '@opentelemetry/api';
import type { Exchange, Series } from '@reqmeter/core/kit';
import { clientErrorType, OVERFLOW_ATTRIBUTES, sentStatus, serverErrorType, withoutBlanks } from '../conventions.js';

/** What the conventions want of a measurement beyond the tags of its series. */
export interface Variant {
  readonly method: string | undefined;
  readonly scheme: string | undefined;
  readonly httpVersion: string | undefined;
  readonly errorType: string | undefined;
}

/** Turns a series' tags and one variant into attributes. */
export type Translate = (tags: Series['tags'], variant: Variant) => Attributes;

/** Past this, a series' further error types share one variant. A variant's other parts are few by nature. */
const MAX_VARIANTS = 32;

// Each function drops `service`, which in OpenTelemetry belongs to the resource, and keeps the app's other tags.

/** For the duration and body sizes of incoming requests. */
export const serverAttributes: Translate = (tags, variant) => {
  const { service, method, route, route_name, status, status_class, ...own } = tags;
  const aborted = status_class === 'aborted';
  return {
    ...own,
    'http.request.method': variant.method,
    'url.scheme': variant.scheme,
    'http.route': route === 'unmatched' ? undefined : route,
    'http.response.status_code': status === undefined ? undefined : sentStatus(Number(status), aborted),
    'error.type': serverErrorType(Number(status), aborted, variant.errorType),
    'network.protocol.version': variant.httpVersion,
  };
};

/** For the requests in flight. */
export const activeAttributes: Translate = ({ service, method, ...own }, variant) => ({
  ...own,
  'http.request.method': variant.method,
  'url.scheme': variant.scheme,
});

/** For the duration of outgoing calls. */
export const clientAttributes: Translate = (tags, variant) => {
  const { service, method, server_address, server_port, status, status_class, error_type, ...own } = tags;
  const code = status === undefined ? undefined : Number(status);
  return {
    ...own,
    'http.request.method': variant.method,
    'server.address': server_address,
    'server.port': server_port === undefined ? undefined : Number(server_port),
    'http.response.status_code': code,
    'error.type': clientErrorType(code, error_type),
    'network.protocol.version': variant.httpVersion,
  };
};

/**
 * Finds the attributes for each measurement of one series, building them only at a variant's first use.
 *
 * @param methods Replaces the meter's own list of known methods.
 */
export function attributeCache(
  series: Series,
  translate: Translate,
  methods: ReadonlySet<string> | undefined,
): (exchange: Exchange | undefined) => Attributes {
  if (series.overflow) return () => OVERFLOW_ATTRIBUTES;
  const variants: (Variant & { readonly attributes: Attributes })[] = [];

  function find(method?: string, scheme?: string, httpVersion?: string, errorType?: string): Attributes {
    for (const known of variants) {
      const sameRequest = known.method === method && known.scheme === scheme && known.httpVersion === httpVersion;
      if (sameRequest && known.errorType === errorType) return known.attributes;
    }
    if (variants.length >= MAX_VARIANTS && errorType !== undefined && errorType !== '_OTHER') {
      return find(method, scheme, httpVersion, '_OTHER');
    }
    const variant = { method, scheme, httpVersion, errorType };
    const attributes = Object.freeze(withoutBlanks(translate(series.tags, variant)));
    variants.push({ ...variant, attributes });
    return attributes;
  }

  return (exchange) => {
    let { method } = series.tags;
    if (methods && exchange) method = methods.has(exchange.method) ? exchange.method : '_OTHER';
    // A request in flight must leave the series that it entered, and its proxy is known only at its end.
    const forwarded = series.type === 'gauge' ? undefined : exchange?.forwarded;
    return find(method, forwarded?.scheme ?? exchange?.scheme, exchange?.httpVersion, exchange?.errorType);
  };
}
