import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { type SetUp, timeWith } from './contestant.js';

const BOUNDS = [5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000, Infinity];

/** The least that does the job at all: a UUID, a response header, a context, a clock and one histogram. */
export const floor: SetUp = async () => {
  const store = new AsyncLocalStorage<string>();
  const counts = BOUNDS.map(() => 0);
  const time = timeWith((_res, milliseconds) => {
    const bucket = BOUNDS.findIndex((bound) => milliseconds <= bound);
    counts[bucket] = (counts[bucket] ?? 0) + 1;
  });

  function begin<T>(res: ServerResponse, next: () => T): T {
    const id = randomUUID();
    res.setHeader('X-Request-ID', id);
    time(res);
    return store.run(id, next);
  }

  return {
    express: (app) => app.use((_req, res, next) => begin(res, next)),
    fastify: (app) =>
      app.addHook('onRequest', (_request, reply, done) => {
        // Fastify's own way to set a header is faster than Node's.
        const id = randomUUID();
        reply.header('X-Request-ID', id);
        time(reply.raw);
        store.run(id, done);
      }),
    koa: (app) => app.use((ctx, next) => begin(ctx.res, next)),
    hono: (app) =>
      app.use((c, next) => {
        const id = randomUUID();
        c.header('X-Request-ID', id);
        time(c.env.outgoing);
        return store.run(id, next);
      }),
    http: (handler) => (req, res) => begin(res, () => handler(req, res)),
    recorded: async () => counts.reduce((sum, count) => sum + count),
  };
};
