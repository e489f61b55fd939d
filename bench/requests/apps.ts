import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import type { HttpBindings } from '@hono/node-server';
import type { Express } from 'express';
import type { FastifyInstance } from 'fastify';
import type { Hono } from 'hono';
import type Koa from 'koa';

export const FRAMEWORKS = ['express', 'fastify', 'koa', 'hono', 'http'] as const;
export type Framework = (typeof FRAMEWORKS)[number];
export type Handler = (req: IncomingMessage, res: ServerResponse) => void;
export type HonoApp = Hono<{ Bindings: HttpBindings }>;

/** How a contestant adds itself to each framework. */
export interface Hooks {
  express?(app: Express): unknown;
  fastify?(app: FastifyInstance): unknown;
  koa?(app: Koa): unknown;
  hono?(app: HonoApp): unknown;
  http?(handler: Handler): Handler;
}

/** What the app is made of. */
export interface Blueprint {
  readonly routes: readonly string[];
  /** How many middlewares, which do nothing, come before the routes. */
  readonly middlewares: number;
  /** What the handler awaits. Without it the handler is synchronous. */
  readonly work: (() => Promise<unknown>) | undefined;
}

export const ROUTE = '/users/:id';

/** How many requests reached a handler. */
export const served = { count: 0 };

const require = createRequire(import.meta.url);

/** Counts the request, does the work, and hands the body to `reply`. */
function answer<Result>({ work }: Blueprint, id: unknown, reply: (body: object) => Result): Result | Promise<Result> {
  served.count++;
  return work ? work().then(() => reply({ id })) : reply({ id });
}

/** The same app on each framework. Each is loaded only now, so that a contestant can patch modules first. */
export const APPS: Record<Framework, (hooks: Hooks, blueprint: Blueprint) => Promise<Server>> = {
  async express(hooks, blueprint) {
    // The agents see `require`, and would need a loader to see `import`.
    const app: Express = require('express')();
    await hooks.express?.(app);
    for (let count = 0; count < blueprint.middlewares; count++) app.use((_req, _res, next) => next());
    for (const route of blueprint.routes) {
      app.get(route, (req, res) => answer(blueprint, req.params.id, (body) => void res.json(body)));
    }
    return require('node:http').createServer(app);
  },

  async fastify(hooks, blueprint) {
    const app = (await import('fastify')).default();
    await hooks.fastify?.(app);
    for (let count = 0; count < blueprint.middlewares; count++) app.addHook('preHandler', async () => {});
    for (const route of blueprint.routes) {
      app.get<{ Params: { id: string } }>(route, (request) => answer(blueprint, request.params.id, (body) => body));
    }
    await app.ready();
    return app.server;
  },

  async koa(hooks, blueprint) {
    const app = new (await import('koa')).default();
    const router = new (await import('@koa/router')).default();
    // wrk hangs up on unfinished requests when it ends.
    app.silent = true;
    await hooks.koa?.(app);
    for (let count = 0; count < blueprint.middlewares; count++) app.use(async (_ctx, next) => await next());
    for (const route of blueprint.routes) {
      router.get(route, (ctx) =>
        answer(blueprint, ctx.params.id, (body) => {
          ctx.body = body;
        }),
      );
    }
    return createServer(app.use(router.routes()).callback());
  },

  async hono(hooks, blueprint) {
    const app: HonoApp = new (await import('hono')).Hono();
    await hooks.hono?.(app);
    for (let count = 0; count < blueprint.middlewares; count++) app.use(async (_c, next) => await next());
    for (const route of blueprint.routes) {
      app.get(route, (c) => answer(blueprint, c.req.param('id'), (body) => c.json(body)));
    }
    return createServer((await import('@hono/node-server')).getRequestListener(app.fetch));
  },

  async http(hooks, blueprint) {
    const handler: Handler = (req, res) =>
      answer(blueprint, req.url?.slice('/users/'.length), (body) => {
        res.setHeader('Content-Type', 'application/json');
        res.end(JSON.stringify(body));
      });
    return createServer(hooks.http?.(handler) ?? handler);
  },
};
