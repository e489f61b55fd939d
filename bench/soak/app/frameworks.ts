// The same routes on each framework.
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { pipeline } from 'node:stream';
import Router from '@koa/router';
import express from 'express';
import Fastify from 'fastify';
import Koa from 'koa';
import { getContext, type InstrumentOptions, wrap } from 'reqmeter';
import { instrument as forExpress } from 'reqmeter/express';
import { instrument as forFastify } from 'reqmeter/fastify';
import { instrument as forKoa } from 'reqmeter/koa';
import type { Framework } from '../protocol.js';
import type { Route } from './work.js';

/** With no options, the app has no middleware of ours. */
type Build = (routes: Route[], options: Options | undefined) => Promise<Server>;
type Options = Omit<InstrumentOptions<unknown, unknown>, 'ignore'>;

export const SERVERS: Record<Framework, Build> = {
  async express(routes, options) {
    const router = express.Router();
    for (const { method, path, handle } of routes) {
      router[method](path, async (req, res) => {
        const body = await handle(req);
        if (typeof body === 'string') res.send(body);
        else pipeline(body, res, () => {});
      });
    }
    // In this environment Express does not print the errors that it answers.
    const app = express().set('env', 'test');
    if (options) app.use(forExpress(options));
    return createServer(app.use('/api', router));
  },

  async fastify(routes, options) {
    const app = Fastify();
    if (options) await app.register(forFastify, options);
    app.addContentTypeParser('*', (_request, _body, leaveUnread) => leaveUnread(null));
    for (const { method, path, handle } of routes) app[method](`/api${path}`, (request) => handle(request.raw));
    await app.ready();
    return app.server;
  },

  async koa(routes, options) {
    const router = new Router({ prefix: '/api' });
    for (const { method, path, handle } of routes) {
      router[method](path, async (ctx) => {
        ctx.body = await handle(ctx.req);
      });
    }
    const app = new Koa();
    app.silent = true;
    if (options) app.use(forKoa(options));
    return createServer(app.use(router.routes()).callback());
  },

  async http(routes, options) {
    const patterns = routes.map((route) => ({
      ...route,
      pattern: RegExp(`^/api${route.path.replace(/:\w+/, '[^/?]+')}(\\?|$)`),
    }));
    async function handler(req: IncomingMessage, res: ServerResponse): Promise<void> {
      const asked = req.method === 'HEAD' ? 'get' : req.method?.toLowerCase();
      const route = patterns.find(({ method, pattern }) => method === asked && pattern.test(req.url ?? ''));
      const context = getContext(req);
      if (!route || !context) return void res.writeHead(404).end();
      context.route = `/api${route.path}`;
      try {
        const body = await route.handle(req);
        if (typeof body === 'string') res.end(body);
        else pipeline(body, res, () => {});
      } catch (error) {
        context.fail(error);
        res.writeHead(500).end();
      }
    }
    return createServer(options ? wrap(handler, options) : handler);
  },
};
