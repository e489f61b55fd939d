import type { TrackedRequest } from '@reqmeter/core';
import type { Context, Middleware, Next } from 'koa';
import { trackedRequest, watchRoutes } from './routes.js';

const WATCHED = Symbol.for('reqmeter.koa.watched');

function isUnanswered(ctx: Context): boolean {
  return ctx.status === 404 && ctx.body === undefined && ctx.respond !== false;
}

/** Counts what `work` throws or rejects with, and passes it on unchanged. */
export function noteErrors(request: TrackedRequest, work: () => unknown): unknown {
  const rethrow = (error: unknown): never => {
    request.fail(error);
    throw error;
  };
  try {
    const result = work();
    return result instanceof Promise ? result.then(undefined, rethrow) : result;
  } catch (error) {
    return rethrow(error);
  }
}

/** Runs the middleware after a route that has not answered. The route keeps its name only if it answers afterwards. */
async function passOn(
  ctx: Context,
  request: TrackedRequest,
  next: Next,
  nameBefore: string | undefined,
): Promise<void> {
  const { matched, name } = request;
  request.matched = undefined;
  request.name = nameBefore;
  await next();
  if (request.matched !== undefined || !isUnanswered(ctx) || typeof matched !== 'string') return;
  // A mount's label ends in '/*', and middleware that answers later is as likely to be outside it.
  if (matched.endsWith('/*')) return;
  request.matched = { route: () => (ctx.status === 404 ? undefined : matched) };
  request.name = name;
}

function watched(middleware: Middleware): Middleware {
  function watcher(ctx: Context, next: Next): unknown {
    const request = trackedRequest(ctx);
    if (request === undefined) return middleware(ctx, next);
    const { matched, name } = request;
    const onward: Next = () =>
      request.matched !== matched && isUnanswered(ctx) ? passOn(ctx, request, next, name) : next();
    return noteErrors(request, () => middleware(ctx, onward));
  }
  // Tools that list routes look for the router on its middleware.
  return Object.assign(Object.defineProperty(watcher, 'name', { value: middleware.name }), middleware);
}

/**
 * Prepares an app, once, to tell which route answered and what was thrown. Koa apps catch errors in middleware, so an
 * error may never come back up to the instrumentation: it has to be seen as it leaves the middleware that threw it.
 */
export function watchApp(app: Context['app'], ours: Middleware): void {
  const { context, middleware } = app;
  if (WATCHED in context) return;
  Object.defineProperty(context, WATCHED, { value: true });
  watchRoutes(context);
  for (let index = middleware.indexOf(ours) + 1; index < middleware.length; index++) {
    middleware[index] = watched(middleware[index] as Middleware);
  }
  // Errors in sending the body, such as a failing stream, come here and nowhere else.
  const { onerror } = context;
  context.onerror = function (this: Context, error: Error) {
    if (error != null) trackedRequest(this)?.fail(error);
    return onerror.call(this, error);
  };
}
