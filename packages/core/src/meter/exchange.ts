/** What is known about the request or outgoing call behind a measurement, beyond its tags. Much of it is unbounded. */
export interface Exchange {
  /** Missing only for an outgoing call made outside any request. */
  readonly requestId: string | undefined;
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
  /** The method as it was sent, known or not. */
  readonly method: string;
  readonly scheme: 'http' | 'https';
  /** `'1.0'`, `'1.1'` or `'2'`. */
  readonly httpVersion: string | undefined;
  /** Without the query string. */
  readonly path: string;
  /** The class of the error that was thrown, if one was. */
  readonly errorType: string | undefined;
}
