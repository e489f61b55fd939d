import { trackedRequestOf } from '@reqmeter/core/kit';
import { type App, type Layer, layersOf, type Next } from './internals.js';

// Express says nothing about the mounts that a request passes, and restores `req.baseUrl` and `req.params` before an
// error handler runs. Every layer is called through two methods of one prototype, so those are wrapped, when the first
// request shows where that prototype is. That needs no import order, loader or module name.

/** Follows one request through the layers. */
export interface LayerObserver {
  /** Returns the `next` to give the layer. */
  enterLayer(layer: Layer, next: Next): Next;
  noteError(error: unknown): void;
}

type HandleRequest = (this: Layer, req: object, res: object, next: Next) => unknown;
type HandleError = (this: Layer, error: unknown, req: object, res: object, next: Next) => unknown;

const HOOKED = Symbol.for('reqmeter.express.hooked');
const WITNESSED = Symbol.for('reqmeter.express.witnessed');
const METHOD_NAMES = [
  ['handleRequest', 'handleError'],
  ['handle_request', 'handle_error'],
] as const;

function observerOf(req: object): LayerObserver | undefined {
  const matched = trackedRequestOf(req)?.matched;
  return typeof matched === 'object' && 'enterLayer' in matched ? (matched as unknown as LayerObserver) : undefined;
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
    return handleRequest.call(this, req, res, observerOf(req)?.enterLayer(this, next) ?? next);
  } satisfies HandleRequest;
  prototype[names[1]] = function (error, req, res, next) {
    observerOf(req)?.noteError(error);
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

/**
 * Gives an app a last error handler that only passes errors on. Those from `app.param`, `res.render` and a malformed
 * URL go to the router itself, so in an app with no later middleware they would reach no layer to be seen at.
 */
export function addErrorWitness(app: App | undefined): void {
  if (typeof app?.use !== 'function' || Object.hasOwn(app, WITNESSED)) return;
  Object.defineProperty(app, WITNESSED, { value: true });
  app.use(function reqmeterErrors(error: unknown, _req: unknown, _res: unknown, next: Next): void {
    next(error);
  });
}
