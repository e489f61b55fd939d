// The same routes on each framework.
import { createServer, type Server } from 'node:http';
import { pipeline } from 'node:stream';
import Router from '@koa/router';
import express from 'express';
import Fastify from 'fastify';
import Koa from 'koa';
import type { Meter } from 'reqmeter';
import { instrument as forExpress } from 'reqmeter/express';
import { instrument as forFastify } from 'reqmeter/fastify';
import { instrument as forKoa } from 'reqmeter/koa';
import type { Framework } from '../protocol.js';
import type { Route } from './work.js';

type Build = (routes: Route[], meter: Meter) => Promise<Server>;

function optionsFor(framework: Framework, meter: Meter) {
  return { meter, tags: { framework }, accessLog: true, sizes: true, serverTiming: true };
}

export const SERVERS: Record<Framework, Build> = {
  async express(routes, meter) {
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
    return createServer(app.use(forExpress(optionsFor('express', meter))).use('/api', router));
  },

  async fastify(routes, meter) {
    const app = Fastify();
    await app.register(forFastify, optionsFor('fastify', meter));
    app.addContentTypeParser('*', (_request, _body, leaveUnread) => leaveUnread(null));
    for (const { method, path, handle } of routes) app[method](`/api${path}`, (request) => handle(request.raw));
    await app.ready();
    return app.server;
  },

  async koa(routes, meter) {
    const router = new Router({ prefix: '/api' });
    for (const { method, path, handle } of routes) {
      router[method](path, async (ctx) => {
        ctx.body = await handle(ctx.req);
      });
    }
    const app = new Koa();
    app.silent = true;
    app.use(forKoa(optionsFor('koa', meter))).use(router.routes());
    return createServer(app.callback());
  },
};
