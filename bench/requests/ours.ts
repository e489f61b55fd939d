import { createMeter, type Sink, wrap } from 'reqmeter';
import { ROUTE } from './apps.js';
import { type Contestant, countInScrape, type SetUp, startOtelSdk } from './contestant.js';

/** reqmeter with default options. node:http has no router, so there the route is given. */
function withSink(sink: Sink, recorded?: () => Promise<number>): Contestant {
  const meter = createMeter({ service: 'bench', sinks: [sink] });
  return {
    express: async (app) => app.use((await import('reqmeter/express')).instrument({ meter })),
    fastify: async (app) => app.register((await import('reqmeter/fastify')).instrument, { meter }),
    koa: async (app) => app.use((await import('reqmeter/koa')).instrument({ meter })),
    http: (handler) => wrap(handler, { meter, route: ROUTE }),
    recorded: () => meter.flush().then(recorded ?? (() => undefined)),
  };
}

export const ourPrometheus: SetUp = async () => {
  const sink = (await import('reqmeter/prometheus')).prometheus();
  return withSink(sink, async () => countInScrape(await sink.render()));
};

export const ourStatsd: SetUp = async (port) => withSink((await import('reqmeter/statsd')).statsd({ port }));

export const ourOtel: SetUp = async () => {
  const { recorded } = await startOtelSdk();
  return withSink((await import('reqmeter/otel')).otel(), recorded);
};
