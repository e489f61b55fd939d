import type { IncomingMessage } from 'node:http';
import type { InstrumentOptions } from '@reqmeter/core';
import {
  checkOptions,
  createInstrumentation,
  invalidOption,
  isRecord,
  rule,
  sinkHostFor,
  trackedRequestOf,
} from '@reqmeter/core/kit';
import type { Request, RequestHandler, Response } from 'express';
import type {} from 'express-serve-static-core';
import { type App, type Layer, layersOf, type RoutedRequest } from './internals.js';
import { hookTree } from './layer-hooks.js';
import { appsOf } from './locate.js';
import { useHashTables } from './object-layout.js';
import { checkOrder, expectFirst } from './order-check.js';
import { Place } from './place.js';
import { Trail } from './trail.js';
import { ensureWitness } from './witness.js';

/** pino-http gives every `IncomingMessage` a wider `id`, and a request can inherit two only if they are the same. */
type RequestId = IncomingMessage extends { id: infer Wider } ? Wider : string;

declare global {
  namespace Express {
    interface Request {
      /** The request ID, set by `instrument` or `named`. */
      id: RequestId;
    }
  }
}

// Narrows it again beside pino-http, where the package manager lets this module be found.
declare module 'express-serve-static-core' {
  interface Request {
    id: string;
  }
}

/** Options of {@link instrument} and {@link named}. Callbacks get Express's `req` and `res`. */
export interface ExpressOptions extends InstrumentOptions<Request, Response> {
  /**
   * On Node 20 and 22, has V8 keep the properties of `req` and `res` in hash tables, which makes Express faster there.
   * It moves `url` and `sendDate` to the end of their keys. The first layer that a request meets decides. Default: `true`.
   */
  hashTables?: boolean;
}

/** Middleware that fits any route, and leaves the types of its parameters to the handlers beside it. */
export type Middleware = <Params, ResBody, ReqBody, Query, Locals extends object>(
  ...args: Parameters<RequestHandler<Params, ResBody, ReqBody, Query, Locals>>
) => void;

/** The outermost app around one that a request is in, and its layers. */
interface Outermost {
  readonly app: App | undefined;
  readonly layers: readonly Layer[] | undefined;
}

const hookedApps = new WeakMap<App, Outermost>();

function hookApps(req: RoutedRequest, current: App): Outermost {
  const apps = appsOf(req);
  for (const each of apps) hookTree(each);
  const outermost = { app: apps[0], layers: layersOf(apps[0]) };
  hookedApps.set(current, outermost);
  return outermost;
}

function middlewareFor(caller: string, options: ExpressOptions | undefined, route?: { name: string }): Middleware {
  const { hashTables = true, ...shared } = isRecord(options) ? (options as ExpressOptions) : {};
  checkOptions(caller, { hashTables }, { hashTables: rule.boolean });
  const instrumentation = createInstrumentation(caller, isRecord(options) ? shared : options, route);
  const top = { place: new Place(), consumed: 0 };

  return function reqmeter(req, res, next) {
    if (hashTables && trackedRequestOf(req)?.matched === undefined) useHashTables(req, res);
    const request = instrumentation.enter(req, res);
    if (req.id !== request.requestId) Reflect.set(req, 'id', request.requestId);
    if (request.matched === undefined) {
      const routed = req as unknown as RoutedRequest;
      // A stub's `app` may be anything.
      if (typeof routed.app === 'function') {
        const { app, layers } = hookedApps.get(routed.app) ?? hookApps(routed, routed.app);
        checkOrder(routed);
        ensureWitness(app, layers);
      }
      request.matched = new Trail(request, routed, res, next, top);
    }
    request.run(next);
  };
}

/**
 * Instruments every request that reaches it. Add it before other middleware. Every option is optional.
 *
 * @param uncalled Never given. It makes `app.use(instrument)`, without the call, an error.
 * @example
 * app.use(instrument({ meter, accessLog: true }));
 */
export function instrument(options?: ExpressOptions, uncalled?: never): Middleware {
  if (typeof uncalled === 'object') {
    const expected = 'an object, and not a request: write app.use(instrument()), with the call';
    throw invalidOption('instrument()', 'options', options, { expected });
  }
  const middleware = middlewareFor('instrument()', options);
  expectFirst(middleware, sinkHostFor(options?.meter).report);
  return middleware;
}

/**
 * Names one route and overrides the app's options for it. With a `meter`, it works without `instrument`.
 *
 * @example
 * app.get('/', named('home'), handler);
 */
export function named(name: string, options?: ExpressOptions): Middleware {
  return middlewareFor('named()', options, { name });
}
