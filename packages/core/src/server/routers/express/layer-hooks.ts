import { messageOf } from '../../../kit/describe.js';
import { ReqmeterError } from '../../../kit/errors.js';
import { trackedRequestOf } from '../../tracked-request.js';
import { type Layer, layersOf, type Next } from './internals.js';
import { UNKNOWN_MOUNT } from './templates.js';

// Express says nothing about the mounts that a request passes, and restores `req.baseUrl` and `req.params` before an
// error handler runs. Every layer is called through two methods of one prototype, so those are wrapped, when the first
// request shows where that prototype is. That needs no import order, loader or module name.

/** Follows one request through the layers. */
export interface LayerObserver {
  /** `next` is that of the layer's router. */
  enterLayer(layer: Layer, next: Next): void;
  noteError(error: unknown): void;
}

type HandleRequest = (this: Layer, req: object, res: object, next: Next) => unknown;
type HandleError = (this: Layer, error: unknown, req: object, res: object, next: Next) => unknown;

const HOOKED = Symbol.for('reqmeter.express.hooked');
const METHOD_NAMES = [
  ['handleRequest', 'handleError'],
  ['handle_request', 'handle_error'],
] as const;

function observerOf(req: object): LayerObserver | undefined {
  const matched = trackedRequestOf(req)?.matched;
  return typeof matched === 'object' && 'enterLayer' in matched ? (matched as unknown as LayerObserver) : undefined;
}

/** Router internals that we do not know cost the request its route, and nothing else. */
function giveUp(req: object, cause: unknown): void {
  const request = trackedRequestOf(req);
  if (request === undefined) return;
  request.matched = UNKNOWN_MOUNT;
  const message = `Could not follow a request through Express's routers: ${messageOf(cause)}`;
  request.report(new ReqmeterError('ERR_REQMETER_INTERNAL', message, { cause }));
}

/** Whether requests through this layer are observed. */
export function isHooked(layer: Layer | undefined): boolean {
  return layer !== undefined && HOOKED in layer;
}

/** Observes every layer of the same router package as this one. Requests that are not instrumented pass untouched. */
export function hookLayer(layer: Layer | undefined): void {
  if (layer === undefined || isHooked(layer)) return;
  const prototype: Record<string | symbol, unknown> | null = Object.getPrototypeOf(layer);
  const names = METHOD_NAMES.find((pair) => pair.every((name) => typeof prototype?.[name] === 'function'));
  if (!prototype || !names || !Object.isExtensible(prototype)) return;
  const handleRequest = prototype[names[0]] as HandleRequest;
  const handleError = prototype[names[1]] as HandleError;

  Object.defineProperty(prototype, HOOKED, { value: true });
  prototype[names[0]] = function (req, res, next) {
    try {
      observerOf(req)?.enterLayer(this, next);
    } catch (cause) {
      giveUp(req, cause);
    }
    return handleRequest.call(this, req, res, next);
  } satisfies HandleRequest;
  prototype[names[1]] = function (error, req, res, next) {
    try {
      observerOf(req)?.noteError(error);
    } catch (cause) {
      giveUp(req, cause);
    }
    return handleError.call(this, error, req, res, next);
  } satisfies HandleError;
}

/** Hooks an app or router and those mounted in it, which may come from other copies of Express. */
export function hookTree(router: unknown, seen: Set<unknown> = new Set()): void {
  if (seen.has(router)) return;
  seen.add(router);
  for (const layer of layersOf(router) ?? []) {
    hookLayer(layer);
    hookTree(layer.handle, seen);
  }
}
