import type { ServerResponse } from 'node:http';
import { getContext, type NodeRequest, type NodeResponse, ReqmeterError } from '@reqmeter/core';
import { reasonOf } from '@reqmeter/core/kit';
import type { Report } from '../faults.js';
import { CONTENT_TYPES, type Expose } from '../format/exposition.js';
import { acceptsGzip, chooseFormat } from './negotiate.js';
import { asBytes, sendBody } from './send-body.js';

/** Answers one scrape. Resolves when the response has ended. Rejects only if it is not given Node's response. */
export type Handler = (req: NodeRequest, res: NodeResponse) => Promise<void>;

/** Answers with a status and one line of explanation. */
export function refuse(res: ServerResponse, status: number, reason: string, headers?: Record<string, string>): void {
  res.writeHead(status, { 'Content-Type': 'text/plain; charset=utf-8', ...headers });
  res.end(`${reason}\n`);
}

async function answer(req: NodeRequest, res: ServerResponse, expose: Expose, offersProtobuf: boolean): Promise<void> {
  if (req.method !== 'GET' && req.method !== 'HEAD') return refuse(res, 405, 'Use GET.', { Allow: 'GET, HEAD' });
  const format = chooseFormat(req.headers.accept, offersProtobuf);
  const gzip = acceptsGzip(req.headers['accept-encoding']);
  const chunks = req.method === 'HEAD' ? undefined : await expose(format);
  res.writeHead(200, {
    'Content-Type': CONTENT_TYPES[format],
    'Cache-Control': 'no-store',
    Vary: 'Accept, Accept-Encoding',
    ...(gzip && { 'Content-Encoding': 'gzip' }),
  });
  if (chunks === undefined) res.end();
  // Sending fails only when the scraper has left, which is no fault of the app's.
  else await sendBody(format === 'protobuf' ? asBytes(chunks) : chunks, gzip, res).catch(() => {});
}

/** Builds the sink's `handler`. */
export function createHandler(expose: Expose, report: Report, offersProtobuf: boolean): Handler {
  return async (req, anyResponse) => {
    // HTTP/2's response has every method used here.
    const res = anyResponse as ServerResponse;
    getContext(req)?.ignore();
    if (typeof res?.writeHead !== 'function') {
      const message = "handler() takes Node's req and res: request.raw and reply.raw, or ctx.req and ctx.res";
      throw new ReqmeterError('ERR_REQMETER_INVALID_ARGUMENT', message);
    }
    try {
      await answer(req, res, expose, offersProtobuf);
    } catch (cause) {
      const message = `A Prometheus scrape failed: ${reasonOf(cause)}`;
      report(new ReqmeterError('ERR_REQMETER_SCRAPE', message, { cause }));
      if (!res.headersSent) refuse(res, 503, message);
    }
  };
}
