import type { ServerResponse } from 'node:http';
import type { RouteSource, TrackedRequest } from '@reqmeter/core/kit';
import { isMountedAtRoot, type Layer, type Next, type Route, type RoutedRequest } from './internals.js';
import { hookLayer, hookTree, isHooked, type LayerObserver } from './layer-hooks.js';
import { type Location, locate } from './locate.js';
import type { Place } from './place.js';

/** A layer that holds the request. As a location, it is where the layers inside it are. */
interface Step extends Location {
  readonly label: string | undefined;
  readonly isRoute: boolean;
  /** Where the layer itself is declared. */
  readonly origin: Location;
  readonly outer: Step | undefined;
  /** Its router's `next`, which is the same for all the layers of that router. */
  readonly next: Next | undefined;
}

function isError(signal: unknown): boolean {
  return Boolean(signal) && signal !== 'route' && signal !== 'router';
}

/** One request's way through the routers: which layer holds it now, and which one answered or threw. */
export class Trail implements RouteSource, LayerObserver {
  private readonly request: TrackedRequest;
  private readonly req: RoutedRequest;
  private readonly res: ServerResponse;
  /** Where layers outside every known step are, or `undefined` if the request was first met below a mount. */
  private readonly top: Location | undefined;
  private readonly root: Place;
  private readonly metInsideRoute: boolean;
  private current: Step | undefined;
  /** The step that answered or threw. Later middleware and error handlers do not rename the request. */
  private settled: Pick<Step, 'label' | 'isRoute'> | undefined;
  private lastRoute: Route | undefined;

  constructor(request: TrackedRequest, req: RoutedRequest, res: ServerResponse, next: Next, top: Location) {
    this.request = request;
    this.req = req;
    this.res = res;
    this.root = top.place;
    this.top = req.baseUrl ? undefined : top;
    const { route } = req;
    this.lastRoute = route;
    // A route gives its handlers a `next` of its own.
    this.metInsideRoute = route !== undefined && next !== req.next;
    if (route && this.metInsideRoute)
      this.current = this.routeStep(route, this.locateRoute(route), undefined, req.next);
  }

  route(): string | undefined {
    if (this.settled) return this.settled.label;
    const { current } = this;
    const { route } = this.req;
    return route === undefined || route === this.lastRoute ? current?.label : this.unenteredTemplate(route);
  }

  enterLayer(layer: Layer, next: Next): Next {
    const { route } = layer;
    if (route === undefined && 'method' in layer) return this.metInsideRoute ? this.watchHandler(next) : next;

    const sibling = this.stepOfRouter(next);
    const outer = sibling ? sibling.outer : this.current;
    const origin = sibling?.origin ?? outer ?? this.top ?? locate(this.req, this.root, (each) => each === layer);
    const step = route ? this.routeStep(route, origin, outer, next) : this.mountStep(layer, origin, outer, next);
    const checkpoint = this.request.checkpoint();
    this.current = step;
    this.lastRoute = route ?? this.req.route;
    // A route after an error means that a handler recovered. After early headers, it is the one that streams.
    if (route && this.settled && !(this.settled.isRoute && this.res.headersSent)) this.settled = undefined;

    return (signal) => {
      if (isError(signal)) this.noteError(signal);
      else this.passOn(step, checkpoint);
      this.current = outer;
      next(signal);
    };
  }

  noteError(error: unknown): void {
    this.settled ??= { label: this.route(), isRoute: this.current?.isRoute ?? false };
    this.request.fail(error);
  }

  private passOn(step: Step, checkpoint: object): void {
    if (this.settled === undefined && this.res.headersSent) this.settled = step;
    if (step.isRoute && this.settled === undefined) this.request.restore(checkpoint);
  }

  /** `res.render` and `res.sendFile` call the router's `next` directly, so a step can end without a word. */
  private stepOfRouter(next: Next): Step | undefined {
    let step = this.current;
    while (step !== undefined && step.next !== next) step = step.outer;
    return step;
  }

  private routeStep(route: Route, origin: Location, outer: Step | undefined, next: Next | undefined): Step {
    const { place, consumed } = origin;
    return { place, consumed, label: place.template(route), isRoute: true, origin, outer, next };
  }

  private mountStep(layer: Layer, origin: Location, outer: Step | undefined, next: Next): Step {
    let { place, consumed } = origin;
    if (!isMountedAtRoot(layer)) {
      const baseUrl = this.req.baseUrl ?? '';
      place = place.inside(layer, baseUrl.slice(consumed));
      consumed = baseUrl.length;
    }
    return { place, consumed, label: place.label, isRoute: false, origin, outer, next };
  }

  /** The route's own layer was entered unseen, so its errors have to be caught at its handlers. */
  private watchHandler(next: Next): Next {
    return (signal) => {
      if (isError(signal)) this.noteError(signal);
      next(signal);
    };
  }

  private locateRoute(route: Route): Location {
    return locate(this.req, this.root, (layer) => layer.route === route);
  }

  /** A route that matched but was not seen to start: `app.param` answered first, or another Express runs it. */
  private unenteredTemplate(route: Route): string {
    const handler = route.stack?.[0];
    const known = isHooked(handler) ? (this.current ?? this.top) : undefined;
    if (known) return known.place.template(route);
    hookLayer(handler);
    hookTree(this.req.app);
    return this.locateRoute(route).place.template(route);
  }
}
