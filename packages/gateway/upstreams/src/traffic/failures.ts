import { ReqmeterError } from '@reqmeter/core';
import { reasonOf } from '@reqmeter/core/kit';
import type { DropCause } from './metrics.js';

const TIMEOUTS = ['UND_ERR_CONNECT_TIMEOUT', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'ETIMEDOUT'];
const REFUSED_BY_UNDICI = ['UND_ERR_INVALID_ARG', 'UND_ERR_NOT_SUPPORTED', 'UND_ERR_REQ_CONTENT_LENGTH_MISMATCH'];

/** The error code for each way to lose a request. */
export const FAILURE_CODES: Readonly<Record<DropCause, string>> = {
  no_peers: 'ERR_REQMETER_NO_PEERS',
  timeout: 'ERR_REQMETER_UPSTREAM_TIMEOUT',
  peer_failed: 'ERR_REQMETER_UPSTREAM_FAILED',
  invalid_request: 'ERR_REQMETER_INVALID_REQUEST',
};

/** Whose fault an error from undici is. */
export function causeOf({ code = '' }: NodeJS.ErrnoException): DropCause {
  if (REFUSED_BY_UNDICI.includes(code)) return 'invalid_request';
  return TIMEOUTS.includes(code) ? 'timeout' : 'peer_failed';
}

/** The error for a request that was lost. */
export function failure(cause: DropCause, problem: string, error?: Error): ReqmeterError {
  const message = error ? `${problem}: ${reasonOf(error)}` : problem;
  return new ReqmeterError(FAILURE_CODES[cause], message, error && { cause: error });
}
