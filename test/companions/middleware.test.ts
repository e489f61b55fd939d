import { once } from 'node:events';
import { createServer } from 'node:http';
import { gunzipSync } from 'node:zlib';
import fastifyCompress from '@fastify/compress';
import fastifyCookie from '@fastify/cookie';
import fastifyMultipart from '@fastify/multipart';
import fastifySession from '@fastify/session';
import fastifyWebsocket from '@fastify/websocket';
import { bodyParser } from '@koa/bodyparser';
import koaMulter from '@koa/multer';
import KoaRouter from '@koa/router';
import compression from 'compression';
import express53 from 'express';
import express4 from 'express-4';
import expressSession from 'express-session';
import expressWs from 'express-ws';
import Fastify from 'fastify';
import { createProxyMiddleware } from 'http-proxy-middleware';
import Koa3 from 'koa';
import Koa2 from 'koa-2';
import koaCompress from 'koa-compress';
import { createSession } from 'koa-session';
import multer from 'multer';
import { getRequestId } from 'reqmeter';
import * as forExpress from 'reqmeter/express';
import * as forFastify from 'reqmeter/fastify';
import * as forKoa from 'reqmeter/koa';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { routeRecorder } from '../routes/recorder.js';
import { observe } from '../support/observed.js';
import { listen } from '../support/servers.js';

const SECRET = 'a secret that is long enough for every session library';
const PAGE = 'compress me '.repeat(1000);

// The same small app on each framework, with the middleware that is usual there.

const onExpress = (express) => (options) => {
  const app = express().set('env', 'test').use(forExpress.instrument(options));
  app.use(compression(), express.json({ limit: '1mb' }));
  app.use(expressSession({ secret: SECRET, resave: false, saveUninitialized: false }));
  app.post('/json', (req, res) => res.json([getRequestId(), req.body.text.length]));
  app.post('/upload', multer().single('file'), (req, res) => res.json([getRequestId(), req.file.size]));
  app.get('/page', (_req, res) => res.send(PAGE));
  app.get('/visits', (req, res) => {
    req.session.visits = (req.session.visits ?? 0) + 1;
    res.json([getRequestId(), req.session.visits]);
  });
  return createServer(app);
};

const onKoa = (Koa) => (options) => {
  const app = Object.assign(new Koa(), { keys: [SECRET], silent: true });
  const reply = (answer) => (ctx) => Object.assign(ctx, { body: answer(ctx) });
  const router = new KoaRouter()
    .post(
      '/json',
      reply((ctx) => [getRequestId(), ctx.request.body.text.length]),
    )
    .post(
      '/upload',
      koaMulter().single('file'),
      reply((ctx) => [getRequestId(), ctx.file.size]),
    )
    .get(
      '/page',
      reply(() => PAGE),
    )
    .get(
      '/visits',
      reply((ctx) => {
        ctx.session.visits = (ctx.session.visits ?? 0) + 1;
        return [getRequestId(), ctx.session.visits];
      }),
    );
  app.use(forKoa.instrument(options)).use(koaCompress()).use(bodyParser()).use(createSession(app)).use(router.routes());
  return createServer(app.callback());
};

async function onFastify(options) {
  const app = Fastify();
  await app.register(forFastify.instrument, options).register(fastifyCompress).register(fastifyMultipart);
  await app.register(fastifyCookie).register(fastifySession, { secret: SECRET, cookie: { secure: false } });
  app.post('/json', async (request) => [getRequestId(), request.body.text.length]);
  app.post('/upload', async (request) => {
    const content = await (await request.file()).toBuffer();
    return [getRequestId(), content.length];
  });
  app.get('/page', async () => PAGE);
  app.get('/visits', async ({ session }) => {
    session.visits = (session.visits ?? 0) + 1;
    return [getRequestId(), session.visits];
  });
  await app.ready();
  return app.server;
}

describe.each([
  ['Express 4', onExpress(express4)],
  ['Express 5', onExpress(express53)],
  ['Fastify', onFastify],
  ['Koa 2', onKoa(Koa2)],
  ['Koa 3', onKoa(Koa3)],
])('usual middleware on %s', (_name, build) => {
  async function serve() {
    const seen = observe();
    return routeRecorder(await build({ ...seen.options, sizes: true }), seen);
  }
  const json = { 'content-type': 'application/json', 'x-request-id': 'id-1' };

  test('keeps the ID after a body that arrives in many chunks', async () => {
    const app = await serve();
    const body = JSON.stringify({ text: 'x'.repeat(500_000) });
    expect(JSON.parse((await app.send('/json', { method: 'POST', headers: json, body })).text)).toEqual([
      'id-1',
      500_000,
    ]);
    await app.settled();
    expect(app.values('http.server.request.body.size')).toEqual([body.length]);
  });

  test('counts a body that does not parse as a 400 and an error', async () => {
    const app = await serve();
    expect(await app.send('/json', { method: 'POST', headers: json, body: '{' })).toMatchObject({
      status: 400,
      headers: { 'x-request-id': 'id-1' },
    });
    expect(await app.settled()).toMatchObject([{ status: '400' }]);
    expect(app.tags('http.server.errors')).toHaveLength(1);
  });

  test("records a body abandoned inside the parser as 499, not as the parser's 400", async () => {
    const app = await serve();
    const call = app.open('/json', { method: 'POST', headers: { ...json, 'content-length': '100' } });
    call.upload.write('{"text":');
    await expect.poll(app.inFlight).toBe(1);
    call.leave();
    expect(await app.settled()).toMatchObject([{ status: '499', status_class: 'aborted' }]);
    expect(app.tags('http.server.errors')).toEqual([]);
  });

  test('keeps the ID after a multipart upload', async () => {
    const app = await serve();
    const body = new FormData();
    body.set('file', new Blob([Buffer.alloc(300_000)]), 'zeros.bin');
    const response = await fetch(`${app.url}/upload`, { method: 'POST', body, headers: { 'x-request-id': 'id-1' } });
    expect(await response.json()).toEqual(['id-1', 300_000]);
    expect(await app.settled()).toMatchObject([{ route: '/upload', status: '200' }]);
  });

  test('measures a compressed response as it was sent', async () => {
    const app = await serve();
    const { bytes, headers } = await app.send('/page', {
      headers: { 'accept-encoding': 'gzip', 'x-request-id': 'id-1' },
    });
    expect([gunzipSync(bytes).toString(), headers['x-request-id']]).toEqual([PAGE, 'id-1']);
    expect(await app.settled()).toMatchObject([{ status_class: '2xx' }]);
    expect(app.values('http.server.response.body.size')).toEqual([bytes.length]);
  });

  test('leaves sessions working', async () => {
    const app = await serve();
    const first = await app.send('/visits');
    const cookie = first.headers['set-cookie']?.map((line) => line.split(';')[0]).join('; ') ?? '';
    const second = await app.send('/visits', { headers: { cookie, 'x-request-id': 'id-2' } });
    expect(JSON.parse(second.text)).toEqual(['id-2', 2]);
    await app.settled(2);
  });
});

test.each([
  ['Express 4', express4],
  ['Express 5', express53],
])('http-proxy-middleware on %s forwards the ID unaided, under one label', async (_name, express) => {
  const seen = observe();
  const upstream = await listen(createServer((req, res) => res.end(req.headers['x-request-id'])));
  const app = express()
    .use(forExpress.instrument(seen.options))
    .use('/api', createProxyMiddleware({ target: upstream.url }));
  const client = await routeRecorder(createServer(app), seen);
  const { text, headers } = await client.send('/api/users/1', { headers: { 'x-request-id': '<invalid>' } });
  expect(text).toBe(headers['x-request-id']);
  await client.expectRoutes({ '/api/a': '/api/*', '/api/b/c': '/api/*' });
});

test.each([
  [
    'express-ws',
    (options) => {
      const app = express4();
      const server = createServer(app);
      expressWs(app, server);
      app.use(forExpress.instrument(options)).ws('/live/:room', (socket) => socket.send(getRequestId()));
      return server;
    },
    '/live/:room/.websocket',
  ],
  [
    '@fastify/websocket',
    async (options) => {
      const app = Fastify();
      await app.register(forFastify.instrument, options).register(fastifyWebsocket);
      await app.get('/live/:room', { websocket: true }, (socket) => socket.send(getRequestId())).ready();
      return app.server;
    },
    '/live/:room',
  ],
])('a WebSocket through %s counts once, as 101, while it is still open', async (_name, build, route) => {
  const seen = observe();
  const { port } = await listen(await build(seen.options));
  const client = new WebSocket(`ws://127.0.0.1:${port}/live/7`, { headers: { 'x-request-id': 'id-1' } });
  expect(String((await once(client, 'message'))[0])).toBe('id-1');
  expect(await seen.settled()).toMatchObject([{ route, status: '101' }]);
  client.close();
  await once(client, 'close');
  expect(await seen.settled()).toHaveLength(1);
});
