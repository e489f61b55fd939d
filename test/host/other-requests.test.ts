import { EventEmitter } from 'node:events';
import { createServer, IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import fastifyExpress from '@fastify/express';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import mocks from 'node-mocks-http';
import pinoHttp from 'pino-http';
import { getRequestId, wrap } from 'reqmeter';
import * as forExpress from 'reqmeter/express';
import * as forFastify from 'reqmeter/fastify';
import * as forKoa from 'reqmeter/koa';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createClient } from '../support/clients.js';
import { observe, UUID4 } from '../support/observed.js';
import { listen } from '../support/servers.js';

test("@fastify/express's responses have the ID and the timing", async () => {
  const app = Fastify();
  onTestFinished(() => app.close());
  await app.register(forFastify.instrument, { serverTiming: true });
  await app.register(fastifyExpress);
  app.use('/legacy', (_req, res) => res.json({ ok: true }));
  const url = await app.listen({ port: 0, host: '127.0.0.1' });
  const { headers } = await fetch(`${url}/legacy`, { headers: { 'x-request-id': 'abc' } });
  expect(Object.fromEntries(headers)).toMatchObject({ 'x-request-id': 'abc', 'server-timing': expect.any(String) });
});

test.each([[undefined], ['mine'], [['one', 'two']]])(
  'Hono sees our ID when an untrusted client sends %j',
  async (id) => {
    const app = new Hono().get('/', (c) => c.json([getRequestId(), c.req.header('x-request-id')]));
    const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
    const { port } = await listen(createServer(wrap(listener, { requestId: { trust: false } })));
    const { text } = await createClient(port).send('/', { headers: id && { 'x-request-id': id } });
    const [ours, seen] = JSON.parse(text);
    expect([ours, seen]).toEqual([expect.stringMatching(UUID4), ours]);
  },
);

describe('an injected request', () => {
  async function injectable() {
    const seen = observe();
    const app = Fastify();
    await app.register(forFastify.instrument, seen.options);
    app.get('/users/:id', async () => 'ok');
    return { app, seen };
  }
  const headers = { 'x-request-id': 'abc' };

  test.each([
    ['a promise', (app, url) => app.inject({ url, headers })],
    ['a chain', (app, url) => app.inject().get(url).headers(headers)],
    ['a callback', (app, url) => new Promise((resolve) => app.inject({ url, headers }, (_, reply) => resolve(reply)))],
  ])('is recorded as %s, also when no hook runs', async (_form, inject) => {
    const { app, seen } = await injectable();
    const { assignSocket } = ServerResponse.prototype;
    for (const url of ['/users/%zz', '/users/1']) expect((await inject(app, url)).headers).toMatchObject(headers);
    expect(await seen.settled(2)).toMatchObject([
      { route: 'unmatched', status: '400' },
      { route: '/users/:id', status: '200' },
    ]);
    expect(ServerResponse.prototype.assignSocket).toBe(assignSocket);
  });
});

describe('made-up requests', () => {
  const stubs = {
    'empty objects': () => [{}, {}],
    'frozen objects': () => [Object.freeze({ headers: Object.freeze({}) }), Object.freeze({})],
    'a stub with an app': () => [{ url: '/', headers: {}, app: { get() {} } }, { status() {} }],
  };
  const layers = {
    wrap: (options, req, res, next) => wrap(next, options)(req, res),
    Express: (options, req, res, next) => forExpress.named('a', options)(req, res, next),
    Koa: (options, req, res, next) => forKoa.instrument(options)({ req, res }, next),
    'Koa with a bare ctx': (options, req, _res, next) => forKoa.instrument(options)(req, next),
  };

  describe.each(Object.entries(layers))('%s', (_name, call) => {
    test.each(Object.entries(stubs))('serves %s with an ID, and no fault', (_kind, make) => {
      const seen = observe();
      const ids: unknown[] = [];
      call({ ...seen.options, sizes: true }, ...make(), () => ids.push(getRequestId()));
      expect([ids, seen.faults, seen.inFlight()]).toEqual([[expect.stringMatching(UUID4)], [], 0]);
    });
  });

  test.each([
    ['node-mocks-http', () => Object.values(mocks.createMocks({ url: '/a' }))],
    [
      'node-mocks-http with events',
      () => Object.values(mocks.createMocks({ url: '/a' }, { eventEmitter: EventEmitter })),
    ],
    ['a response that only ends', () => [{ method: 'GET', url: '/a' }, { end() {} }]],
    [
      "Node's classes with no connection",
      () => {
        const req = Object.assign(new IncomingMessage(new Socket()), { method: 'GET', url: '/a' });
        return [req, new ServerResponse(req)];
      },
    ],
  ])('records %s', async (_kind, make) => {
    const seen = observe();
    wrap((_req, res) => Object.assign(res, { statusCode: 201 }).end('ok'), seen.options)(...make());
    await seen.settled();
    expect([seen.logs, seen.faults]).toMatchObject([[{ path: '/a', status: 201, aborted: false, bytes: 2 }], []]);
  });
});

describe.each([{}, { quietReqLogger: true }])('pino-http with %j', (options) => {
  const hosts = {
    Express: (logger, oursFirst) => {
      const layers = [forExpress.instrument(), logger];
      return express().use(oursFirst ? layers : layers.reverse(), (_req, res) => res.end());
    },
    Koa: (logger, oursFirst) => {
      const layers = [forKoa.instrument(), (ctx, next) => next(logger(ctx.req, ctx.res))];
      return (oursFirst ? layers : layers.reverse()).reduce((app, each) => app.use(each), new Koa()).callback();
    },
    'node:http': (logger, oursFirst) => {
      const logged = (inner) => (req, res) => logger(req, res, () => inner(req, res));
      const end = (_req, res) => res.end();
      return oursFirst ? wrap(logged(end)) : logged(wrap(end));
    },
  };

  describe.each(Object.entries(hosts))('on %s', (_name, host) => {
    test.each([true, false])('logs our ID, with reqmeter first: %s', async (oursFirst) => {
      const lines: unknown[] = [];
      const logger = pinoHttp(options, { write: (line) => lines.push(JSON.parse(line)) });
      const { url } = await listen(createServer(host(logger, oursFirst)));
      await fetch(url, { headers: { 'x-request-id': 'a$&b' } });
      await expect
        .poll(() => lines)
        .toMatchObject([{ req: { id: 'a$&b' }, ...('quietReqLogger' in options && { reqId: 'a$&b' }) }]);
    });
  });
});
