import { listenTo } from '../../kit/channels.js';
import type { NodeRequest } from '../../kit/http.js';
import { recognize } from './recognized.js';

/** The part of Fastify's request that names its route. */
interface FastifyRouted {
  readonly raw: NodeRequest;
  readonly method: string;
  readonly routeOptions: { readonly url?: string | undefined };
}

interface App {
  addHook(name: 'onRequest', hook: (request: FastifyRouted, reply: unknown, done: () => void) => void): unknown;
  addHook(
    name: 'onError',
    hook: (request: FastifyRouted, reply: unknown, error: unknown, done: () => void) => void,
  ): unknown;
}

/** The template of the route that Fastify chose, given as `routeOptions.url`. */
export function fastifyRoute(method: string, url: string | undefined): string | undefined {
  // @fastify/cors answers preflights from a catch-all route, which is no route of the app's.
  return (url === '*' || url === '/*') && method === 'OPTIONS' ? undefined : url;
}

function nameRoute(routed: FastifyRouted): void {
  recognize(routed.raw, (request) => {
    request.frameworkRequest = routed;
    request.matched = fastifyRoute(routed.method, routed.routeOptions.url) ?? request.matched;
  });
}

function countError({ raw }: FastifyRouted, error: unknown): void {
  recognize(raw, (request) => request.fail(error));
}

/** Adds hooks that name routes and count errors, and change nothing else. The app must not be ready yet. */
function hookFastify(app: App): void {
  app.addHook('onRequest', (request, _reply, done) => {
    nameRoute(request);
    done();
  });
  app.addHook('onError', (request, _reply, error, done) => {
    countError(request, error);
    done();
  });
}

/** Hooks each Fastify app that is made, until the result is called. */
export function recognizeNewFastify(): () => void {
  return listenTo<{ fastify: App }>('fastify.initialization', ({ fastify }) => hookFastify(fastify));
}

/** For an app that exists already, and so cannot be found. Only requests that reach their handler show themselves. */
export function recognizeFastifyHandlers(): () => void {
  type Message = { request: FastifyRouted; error?: unknown };
  const stops = [
    listenTo<Message>('tracing:fastify.request.handler:start', ({ request }) => nameRoute(request)),
    listenTo<Message>('tracing:fastify.request.handler:error', ({ request, error }) => countError(request, error)),
  ];
  return () => {
    for (const stop of stops) stop();
  };
}
