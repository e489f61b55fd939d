import type { ServerResponse } from 'node:http';
import type { InstrumentOptions } from '@reqmeter/core';
import {
  createInstrumentation,
  type Instrumentation,
  invalidOption,
  koaRouting,
  sinkHostFor,
} from '@reqmeter/core/kit';
import type { Context, Middleware, Next } from 'koa';

declare module 'koa' {
  interface DefaultState {
    /** The request ID, set by `instrument` or `named`. */
    requestId: string;
  }
}

/** Options of {@link instrument} and {@link named}. Callbacks get Koa's `ctx`, and Node's response after it. */
export type KoaOptions = InstrumentOptions<Context, ServerResponse>;

function middlewareFor(instrumentation: Instrumentation, isRoute: boolean): Middleware {
  return function reqmeter(ctx: Context, next: Next): unknown {
    // A stub of a context may lack any of its parts.
    const request = instrumentation.enter(ctx.req ?? ctx, ctx.res, ctx);
    request.appRequest = ctx;
    if (ctx.state) ctx.state.requestId = request.requestId;
    koaRouting.follow(request, ctx, reqmeter);
    return isRoute ? koaRouting.noteErrors(request, () => request.run(next)) : request.run(next);
  };
}

/**
 * Instruments every request that reaches it. Add it before other middleware. Every option is optional.
 *
 * @param uncalled Never given. It makes `app.use(instrument)`, without the call, an error.
 * @example
 * app.use(instrument({ meter, accessLog: true }));
 */
export function instrument(options?: KoaOptions, uncalled?: never): Middleware {
  if (typeof uncalled === 'function') {
    const expected = "an object, and not Koa's ctx: write app.use(instrument()), with the call";
    throw invalidOption('instrument()', 'options', options, { expected, secret: true });
  }
  const middleware = middlewareFor(createInstrumentation('instrument()', options), false);
  koaRouting.expectFirst(middleware, sinkHostFor(options?.meter).report);
  return middleware;
}

/**
 * Names one route and overrides the app's options for it. With a `meter`, it works without `instrument`.
 *
 * @example
 * router.get('/', named('home'), handler);
 */
export function named(name: string, options?: KoaOptions): Middleware {
  return middlewareFor(createInstrumentation('named()', options, { name }), true);
}
