import type { InstrumentOptions } from '@reqmeter/core';
import { createInstrumentation, type Instrumentation } from '@reqmeter/core/kit';
import type { Request, RequestHandler, Response } from 'express';
import type { RoutedRequest } from './internals.js';
import { addErrorWitness, hookTree } from './layer-hooks.js';
import { appsOf } from './locate.js';
import { stabilizeLayout } from './object-layout.js';
import { Place } from './place.js';
import { Trail } from './trail.js';

declare global {
  namespace Express {
    interface Request {
      /** The request ID, set by `instrument` or `named`. */
      id: string;
    }
  }
}

/** Options of {@link instrument} and {@link named}. Callbacks get Express's `req` and `res`. */
export type ExpressOptions = InstrumentOptions<Request, Response>;

/** Middleware that fits any route, and leaves the types of its parameters to the handlers beside it. */
export type Middleware = <Params, ResBody, ReqBody, Query, Locals extends object>(
  ...args: Parameters<RequestHandler<Params, ResBody, ReqBody, Query, Locals>>
) => void;

function middlewareFor(instrumentation: Instrumentation): Middleware {
  const top = { place: new Place(), consumed: 0 };
  const hookedApps = new WeakSet<object>();

  return function reqmeter(req, res, next) {
    stabilizeLayout(req, res);
    const request = instrumentation.enter(req, res);
    req.id = request.requestId;
    if (request.matched === undefined) {
      const routed = req as unknown as RoutedRequest;
      const { app } = routed;
      if (app && !hookedApps.has(app)) {
        hookedApps.add(app);
        const apps = appsOf(routed);
        for (const each of apps) hookTree(each);
        addErrorWitness(apps[0]);
      }
      request.matched = new Trail(request, routed, res, next, top);
    }
    request.run(next);
  };
}

/**
 * Instruments every request that reaches it. Add it before other middleware. Every option is optional.
 *
 * @example
 * app.use(instrument({ meter, accessLog: true }));
 */
export function instrument(options?: ExpressOptions): Middleware {
  return middlewareFor(createInstrumentation('instrument()', options));
}

/**
 * Names one route and overrides the app's options for it. With a `meter`, it works without `instrument`.
 *
 * @example
 * app.get('/', named('home'), handler);
 */
export function named(name: string, options?: ExpressOptions): Middleware {
  return middlewareFor(createInstrumentation('named()', options, { name }));
}
