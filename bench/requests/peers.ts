import type { ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import type { FastifyPluginCallback } from 'fastify';
import { type Hooks, ROUTE } from './apps.js';
import { type Contestant, countInScrape, type SetUp, startOtelSdk } from './contestant.js';

type Record = (method: string, route: string, status: number, milliseconds: number) => void;

const require = createRequire(import.meta.url);
const ECHO = { useHeader: true, echoHeader: true };

/** cls-rtracer for the request ID, in front of whatever takes the metrics. */
function withRequestIds(metrics: Hooks, recorded: Contestant['recorded']): Contestant {
  const tracer = require('cls-rtracer');
  return {
    express: (app) => [app.use(tracer.expressMiddleware(ECHO)), metrics.express?.(app)],
    async fastify(app) {
      await app.register(tracer.fastifyPlugin as FastifyPluginCallback<typeof ECHO>, ECHO);
      await metrics.fastify?.(app);
    },
    koa: (app) => [app.use(tracer.koaMiddleware(ECHO)), metrics.koa?.(app)],
    http(handler) {
      const measured = metrics.http?.(handler) ?? handler;
      // Its Express middleware fits node:http, except for echoing the header.
      const plain = tracer.expressMiddleware({ useHeader: true });
      return (req, res) =>
        plain(req, res, () => {
          res.setHeader('X-Request-ID', tracer.id());
          measured(req, res);
        });
    },
    recorded,
  };
}

/** The middleware that people write where no package does it. */
function byHand(record: Record): Required<Hooks> {
  function time(res: ServerResponse, route: () => unknown): void {
    const startedAt = performance.now();
    res.on('finish', () =>
      record(res.req.method ?? '', String(route()), res.statusCode, performance.now() - startedAt),
    );
  }
  return {
    express: (app) => app.use((req, res, next) => next(time(res, () => req.route?.path))),
    fastify: (app) =>
      app.addHook('onResponse', (request, reply, done) => {
        record(request.method, request.routeOptions.url ?? '', reply.statusCode, reply.elapsedTime);
        done();
      }),
    koa: (app) =>
      app.use((ctx, next) => {
        time(ctx.res, () => ctx._matchedRoute);
        return next();
      }),
    http: (handler) => (req, res) => {
      time(res, () => ROUTE);
      handler(req, res);
    },
  };
}

/** express-prom-bundle, fastify-metrics with its histogram alone, or else prom-client itself. */
export const prometheusPeers: SetUp = async () => {
  const client: typeof import('prom-client') = require('prom-client');
  const labelNames = ['method', 'route', 'status'];
  const histogram = new client.Histogram({ name: 'http_own_request_duration_seconds', help: 'Duration', labelNames });
  const hooks: Hooks = {
    ...byHand((method, route, status, milliseconds) =>
      histogram.observe({ method, route, status }, milliseconds / 1000),
    ),
    express: (app) => app.use(require('express-prom-bundle')({ includeMethod: true, includePath: true })),
    fastify: (app) =>
      app.register(require('fastify-metrics'), {
        defaultMetrics: { enabled: false },
        routeMetrics: { enabled: { histogram: true, summary: false } },
      }),
  };
  return withRequestIds(hooks, async () => countInScrape(await client.register.metrics()));
};

/** Buffered hot-shots, sending one timing and one count. */
export const statsdPeers: SetUp = async (port) => {
  const { StatsD }: typeof import('hot-shots') = require('hot-shots');
  const client = new StatsD({ host: '127.0.0.1', port, maxBufferSize: 1432, bufferFlushInterval: 100 });
  const hooks = byHand((method, route, status, milliseconds) => {
    const tags = { method, route, status: String(status) };
    client.timing('http.request.duration', milliseconds, tags);
    client.increment('http.requests', 1, tags);
  });
  return withRequestIds(hooks, () => promisify(client.close.bind(client))().then(() => undefined));
};

/** OpenTelemetry's HTTP instrumentation with the metrics SDK and no tracer. It names no routes. */
export const otelPeer: SetUp = async () => {
  process.env.OTEL_SEMCONV_STABILITY_OPT_IN = 'http';
  const { provider, recorded } = await startOtelSdk();
  const { HttpInstrumentation } = await import('@opentelemetry/instrumentation-http');
  new HttpInstrumentation().setMeterProvider(provider);
  // It patches node:http when that is required.
  require('node:http');
  return withRequestIds({}, recorded);
};
