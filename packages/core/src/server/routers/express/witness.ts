import { type App, type Layer, layersOf, type Next } from './internals.js';

// An error is seen as it is offered to the next layer. So that there always is one, the app gets a last error handler
// that only passes errors on.

const WITNESS = Symbol.for('reqmeter.express.witness');

/** An app that keeps adding routes gets a new witness behind them, up to this many. */
const MAX_WITNESSES = 100;

function isWitness(layer: Layer | undefined): boolean {
  return typeof layer?.handle === 'function' && WITNESS in layer.handle;
}

/** True for the layer that a request reaches only by passing everything else in the app. */
export function isLastWitness(layer: Layer, app: App | undefined): boolean {
  return isWitness(layer) && app?.parent === undefined && layersOf(app)?.at(-1) === layer;
}

/** Makes sure that the app's last layer is a witness. One is never moved: requests in flight count their way along. */
export function ensureWitness(app: App | undefined, layers: readonly Layer[] | undefined): void {
  if (layers === undefined || isWitness(layers[layers.length - 1]) || typeof app?.use !== 'function') return;
  if (layers.filter(isWitness).length >= MAX_WITNESSES) return;
  function reqmeterErrors(error: unknown, _req: unknown, _res: unknown, next: Next): void {
    next(error);
  }
  app.use(Object.assign(reqmeterErrors, { [WITNESS]: true }));
}
