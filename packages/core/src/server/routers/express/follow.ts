import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TrackedRequest } from '../../tracked-request.js';
import { type App, type Layer, layersOf, type Next, type RoutedRequest } from './internals.js';
import { hookTree } from './layer-hooks.js';
import { appsOf, type Location } from './locate.js';
import { useHashTables } from './object-layout.js';
import { checkOrder, expectFirst } from './order-check.js';
import { Place } from './place.js';
import { Trail } from './trail.js';
import { ensureWitness } from './witness.js';

/** The outermost app around one that a request is in, and its layers. */
interface Outermost {
  readonly app: App | undefined;
  readonly layers: readonly Layer[] | undefined;
  readonly top: Location;
}

const hookedApps = new WeakMap<App, Outermost>();

function newTop(): Location {
  return { place: new Place(), consumed: 0 };
}

function hookApps(req: RoutedRequest, current: App): Outermost {
  const apps = appsOf(req);
  for (const each of apps) hookTree(each);
  const outermost = { app: apps[0], layers: layersOf(apps[0]), top: newTop() };
  hookedApps.set(current, outermost);
  return outermost;
}

function follow(request: TrackedRequest, req: RoutedRequest, res: ServerResponse, next?: Next): void {
  if (request.matched !== undefined) return;
  // A stub's `app` may be anything.
  const outermost = typeof req.app === 'function' ? (hookedApps.get(req.app) ?? hookApps(req, req.app)) : undefined;
  if (outermost) {
    checkOrder(req);
    ensureWitness(outermost.app, outermost.layers);
  }
  request.matched = new Trail(request, req, res, next, outermost?.top ?? newTop());
}

/** What an adapter needs of Express's routers. */
export interface ExpressRouting {
  /** Names the request's route and counts its errors, from where it is now. `next` is the calling middleware's. */
  follow(request: TrackedRequest, req: IncomingMessage, res: ServerResponse, next?: Next): void;
  /** Reports, at an app's first requests, if routes come before `middleware`. */
  readonly expectFirst: typeof expectFirst;
  /** Avoids a slow path that Express takes on Node 20 and 22. */
  readonly useHashTables: typeof useHashTables;
}

/** Follows requests through Express 4 and 5. */
export const expressRouting: ExpressRouting = { follow, expectFirst, useHashTables };
