import { getContext, type NodeRequest, type NodeResponse, ReqmeterError } from '@reqmeter/core';
import { describeThrown, warnOfUnusedSinks } from '@reqmeter/core/kit';
import type { Sources } from '../overview/overview.js';
import { type Reply, send } from './reply.js';
import { answer } from './routes.js';

const CLOSED = `This dashboard is closed. To open it, say who may see it:

  dashboard({ authorize: (req) => req.user?.isAdmin === true })

Do not go by the caller's address: behind a proxy, every caller looks local.
On a server that listens only on loopback and has no proxy, "authorize: () => true" will do.`;

const NOT_NODE =
  "The dashboard's handler takes Node's own request and response. In Fastify, call " +
  'handler(request.raw, reply.hijack().raw). In Koa, set ctx.respond = false and call handler(ctx.req, ctx.res).';

/** Decides whether a request may see the dashboard. */
export type Authorize<Req> = (req: Req, res: NodeResponse) => boolean | undefined | PromiseLike<boolean | undefined>;

function text(status: number, body: string): Reply {
  return { status, type: 'text/plain', body: `${body}\n` };
}

/** Serves the page and the query API to those whom `authorize` lets in. */
export function createHandler<Req extends NodeRequest>(
  sources: Sources,
  authorize: Authorize<Req> | undefined,
): (req: Req, res: NodeResponse) => Promise<void> {
  function report(code: string, what: string, cause: unknown): void {
    sources.host?.report(new ReqmeterError(code, `${what}: ${describeThrown(cause)}`, { cause }));
  }

  async function isAllowed(req: Req, res: NodeResponse): Promise<boolean> {
    try {
      return (await authorize?.(req, res)) === true;
    } catch (cause) {
      report('ERR_REQMETER_CALLBACK', 'The "authorize" callback threw', cause);
      return false;
    }
  }

  async function replyTo(req: Req, res: NodeResponse): Promise<Reply> {
    if (!authorize) return text(403, CLOSED);
    if (!(await isAllowed(req, res))) {
      return text(res.hasHeader('www-authenticate') ? 401 : 403, 'You are not allowed to see this dashboard.');
    }
    if (req.method !== 'GET' && req.method !== 'HEAD') {
      return { ...text(405, 'The dashboard answers only GET and HEAD.'), headers: { Allow: 'GET, HEAD' } };
    }
    return answer(sources, req.url ?? '/', req.headers.accept);
  }

  return async function handler(req, res) {
    if (typeof res?.writeHead !== 'function') throw new ReqmeterError('ERR_REQMETER_DASHBOARD_MOUNT', NOT_NODE);
    getContext(req)?.ignore();
    if (!sources.host) warnOfUnusedSinks();
    try {
      send(res, await replyTo(req, res));
    } catch (cause) {
      report('ERR_REQMETER_SINK', 'The "dashboard" sink could not answer a request', cause);
      send(res, text(500, "The dashboard failed. The meter's onError has the cause."));
    }
  };
}
