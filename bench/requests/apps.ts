import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Express } from 'express';
import type { FastifyInstance } from 'fastify';
import type Koa from 'koa';

export const FRAMEWORKS = ['express', 'fastify', 'koa', 'http'] as const;
export type Framework = (typeof FRAMEWORKS)[number];
export type Handler = (req: IncomingMessage, res: ServerResponse) => void;

/** How a contestant adds itself to each framework. */
export interface Hooks {
  express?(app: Express): unknown;
  fastify?(app: FastifyInstance): unknown;
  koa?(app: Koa): unknown;
  http?(handler: Handler): Handler;
}

export const ROUTE = '/users/:id';

/** How many requests reached a handler. */
export const served = { count: 0 };

function user(id: unknown): object {
  served.count++;
  return { id };
}

/** The same app on each framework. Each is imported only now, so that a contestant can patch modules first. */
export const APPS: Record<Framework, (hooks: Hooks, routes: readonly string[]) => Promise<Server>> = {
  async express(hooks, routes) {
    const app = (await import('express')).default();
    await hooks.express?.(app);
    for (const route of routes) app.get(route, (req, res) => void res.json(user(req.params.id)));
    return createServer(app);
  },

  async fastify(hooks, routes) {
    const app = (await import('fastify')).default();
    await hooks.fastify?.(app);
    for (const route of routes) {
      app.get<{ Params: { id: string } }>(route, (request, reply) => void reply.send(user(request.params.id)));
    }
    await app.ready();
    return app.server;
  },

  async koa(hooks, routes) {
    const app = new (await import('koa')).default();
    const router = new (await import('@koa/router')).default();
    // wrk hangs up on unfinished requests at the end of each round.
    app.silent = true;
    await hooks.koa?.(app);
    for (const route of routes) {
      router.get(route, (ctx) => {
        ctx.body = user(ctx.params.id);
      });
    }
    return createServer(app.use(router.routes()).callback());
  },

  async http(hooks) {
    const handler: Handler = (req, res) => {
      res.setHeader('Content-Type', 'application/json');
      res.end(JSON.stringify(user(req.url?.slice('/users/'.length))));
    };
    return createServer(hooks.http?.(handler) ?? handler);
  },
};
