import type { RequestContext } from '../context/store.js';

/** Names the route on demand, for an adapter that would otherwise have to do so at every step. */
export interface RouteSource {
  /** The full template so far, or `undefined` if nothing has matched. */
  route(): string | undefined;
}

/** A request as an adapter sees it. */
export interface TrackedRequest extends RequestContext {
  /** The adapter's answer to "which route matched". */
  matched: string | RouteSource | undefined;
  /** The framework's request, for the `tags` and `route` callbacks. Default: Node's. */
  appRequest: unknown;
  /** The framework's response, for the same callbacks. Default: Node's. */
  appResponse: unknown;
  /** The name and options now in force, as a token for `restore`. */
  checkpoint(): object;
  /** Takes back the name and options of a route that passed the request on. The ID stays. */
  restore(checkpoint: object): void;
  /** Runs the rest of the app inside this request's context. */
  run<T>(next: () => T): T;
}
