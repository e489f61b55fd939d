import type { RouteSource } from '@reqmeter/core/kit';
import type { Context } from 'hono';

type Entry = Context['req']['matchedRoutes'][number];

/** Hono keeps routes and middleware in one list. `use` and `all` look alike there, but only middleware takes `next`. */
function isRoute({ method, handler }: Entry): boolean {
  // A sub-app with an error handler of its own has each of its handlers wrapped.
  const declared = (handler as { __COMPOSED_HANDLER?: Entry['handler'] }).__COMPOSED_HANDLER ?? handler;
  return method !== 'ALL' || declared.length < 2;
}

/** Names a request after the handler that holds it, or the route that a guard stands in front of. */
export class HonoRoute implements RouteSource {
  private readonly c: Context;

  constructor(c: Context) {
    this.c = c;
  }

  route(): string | undefined {
    // Not the helpers of `hono/route`: this package loads without Hono, and older versions lack them.
    const { matchedRoutes, routeIndex } = this.c.req;
    const current = matchedRoutes[routeIndex];
    const entry = matchedRoutes.slice(routeIndex).find(isRoute) ?? current;
    if (entry === undefined || (isRoute(entry) && !entry.path.endsWith('*'))) return entry?.path;
    // Wildcards and middleware match much that they do not answer.
    const isUnanswered = this.c.finalized && this.c.res.status === 404;
    return isUnanswered || (!isRoute(entry) && entry.path === '/*') ? undefined : entry.path;
  }
}
