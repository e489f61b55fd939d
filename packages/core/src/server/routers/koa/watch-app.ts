import type { TrackedRequest } from '../../tracked-request.js';
import type { App, Context, Middleware, Next } from './internals.js';
import { checkOrder } from './order-check.js';
import { isRouteLabel, leaveMounts, trackedRequest, watchRoutes } from './routes.js';

const WATCHED = Symbol.for('reqmeter.koa.watched');

function isUnanswered(ctx: Context): boolean {
  return ctx.status === 404 && ctx.body === undefined && ctx.respond !== false;
}

/** Counts what `work` throws or rejects with, and passes it on unchanged. `after` sees an async result first. */
export function noteErrors(
  request: TrackedRequest,
  work: () => unknown,
  after?: (result: unknown) => unknown,
): unknown {
  const rethrow = (error: unknown): never => {
    request.fail(error);
    throw error;
  };
  try {
    const result = work();
    return result instanceof Promise ? result.then(after, rethrow) : result;
  } catch (error) {
    return rethrow(error);
  }
}

/** Runs one middleware. A route or mount inside it that passes the request on gets it back by answering afterwards. */
function runWatched(middleware: Middleware, ctx: Context, next: Next, request: TrackedRequest): unknown {
  const before = { matched: request.matched, checkpoint: request.checkpoint() };
  let lastChance: (() => void) | undefined;

  async function passOn(): Promise<void> {
    const { matched } = request;
    const checkpoint = request.checkpoint();
    request.matched = undefined;
    if (isRouteLabel(ctx, matched)) request.passOn(matched, before.checkpoint);
    else request.restore(before.checkpoint);
    leaveMounts(ctx);
    await next();
    if (request.matched !== undefined || !isUnanswered(ctx)) return;
    request.unanswered();
    lastChance = () => {
      request.matched = matched;
      request.restore(checkpoint);
    };
  }

  const onward: Next = () => (request.matched !== before.matched && isUnanswered(ctx) ? passOn() : next());
  return noteErrors(
    request,
    () => middleware(ctx, onward),
    (result) => {
      if (lastChance && !isUnanswered(ctx)) lastChance();
      return result;
    },
  );
}

function watched(middleware: Middleware): Middleware {
  function watcher(ctx: Context, next: Next): unknown {
    const request = trackedRequest(ctx);
    return request === undefined ? middleware(ctx, next) : runWatched(middleware, ctx, next, request);
  }
  // Tools that list routes look for the router on its middleware.
  return Object.assign(Object.defineProperty(watcher, 'name', { value: middleware.name }), middleware);
}

/**
 * Prepares an app, once, to tell which route answered and what was thrown. Koa apps catch errors in middleware, so an
 * error may never come back up to the instrumentation: it has to be seen as it leaves the middleware that threw it.
 */
export function watchApp(app: App, ours: object | undefined): void {
  const { context, middleware } = app;
  if (WATCHED in context) return;
  Object.defineProperty(context, WATCHED, { value: true });
  checkOrder(app);
  watchRoutes(context);
  for (let index = middleware.indexOf(ours as Middleware) + 1; index < middleware.length; index++) {
    middleware[index] = watched(middleware[index] as Middleware);
  }
  // Errors in sending the body, such as a failing stream, come here and nowhere else.
  const { onerror } = context;
  context.onerror = function (this: Context, error: Error) {
    if (error != null) trackedRequest(this)?.fail(error);
    return onerror.call(this, error);
  };
}
