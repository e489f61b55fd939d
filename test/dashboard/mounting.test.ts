import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, createServer as createHttp2Server } from 'node:http2';
import { text } from 'node:stream/consumers';
import express from 'express';
import express4 from 'express-4';
import Fastify from 'fastify';
import Koa from 'koa';
import Koa2 from 'koa-2';
import { createMeter, wrap } from 'reqmeter';
import { dashboard } from 'reqmeter/dashboard';
import { instrument as forExpress } from 'reqmeter/express';
import { instrument as forFastify } from 'reqmeter/fastify';
import { instrument as forKoa } from 'reqmeter/koa';
import { describe, expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/servers.js';

const isUnder = (mount, path) => path === mount || path.startsWith(`${mount}/`);

const onExpress = (create) => (board, mount, options) => {
  const app = create().use(forExpress(options));
  app.get('/hello', (_req, res) => res.send('hi'));
  return createServer(app.use(mount || '/', board.handler));
};

const onKoa = (App) => (board, mount, options) => {
  const app = new App().use(forKoa(options)).use((ctx, next) => {
    if (ctx.path !== '/hello') return next();
    ctx.body = 'hi';
  });
  app.use((ctx, next) => {
    if (!isUnder(mount, ctx.path)) return next();
    ctx.respond = false;
    return board.handler(ctx.req, ctx.res);
  });
  return createServer(app.callback());
};

const RECIPES = {
  'Express 5': onExpress(express),
  'Express 4': onExpress(express4),
  'Koa 3': onKoa(Koa),
  'Koa 2': onKoa(Koa2),
  async Fastify(board, mount, options) {
    const app = Fastify();
    await app.register(forFastify, options);
    app.get('/hello', async () => 'hi');
    for (const path of [mount || '/', `${mount}/*`]) {
      app.get(path, (request, reply) => board.handler(request.raw, reply.hijack().raw));
    }
    await app.ready();
    return app.server;
  },
  'node:http': (board, _mount, options) =>
    createServer(wrap((req, res) => (req.url === '/hello' ? res.end('hi') : board.handler(req, res)), options)),
};

describe.each(Object.entries(RECIPES))('%s', (_name, recipe) => {
  test.each(['', '/ops/live', '/metrics', '/analytics'])(
    'serves everything under "%s" and counts none of it',
    async (mount) => {
      const board = dashboard({ authorize: async () => true });
      const logged = [];
      const options = { meter: createMeter({ sinks: [board] }), accessLog: (entry) => logged.push(entry.path) };
      const { url } = await listen(await recipe(board, mount, options));

      for (const address of [url + mount, `${url}${mount}/`]) {
        const html = await (await fetch(address, { headers: { accept: 'text/html' } })).text();
        const links = [...html.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, link]) => new URL(link, address));
        const types = await Promise.all(links.map(async (link) => (await fetch(link)).headers.get('content-type')));
        expect(new Set(types.map((type) => type.split(';')[0]))).toEqual(
          new Set(['image/svg+xml', 'text/css', 'text/javascript']),
        );
        expect(await (await fetch(`${address}?part=overview`)).json()).toMatchObject({ hasTraffic: false });
      }

      await (await fetch(`${url}/hello`)).text();
      await expect.poll(() => logged).toEqual(['/hello']);
      const range = `start=${Date.now() - 600_000}&end=${Date.now() + 600_000}&group_by=1d`;
      const query = `${url}${mount}/analytics?measurement=http.server.requests&aggregateFunction=sum&${range}`;
      const { values } = await (await fetch(query)).json();
      expect(values.reduce((sum, { value }) => sum + value, 0)).toBe(1);
      const { measurements } = await (await fetch(`${url}${mount}/measurements`)).json();
      expect(measurements.find(({ name }) => name === 'http.server.requests').tags.status).toEqual(['200']);
    },
  );
});

test("says what to do when it is given a framework's own objects", async () => {
  const app = Fastify().get('/', dashboard({ authorize: () => true }).handler);
  expect((await app.inject('/')).json()).toMatchObject({
    code: 'ERR_REQMETER_DASHBOARD_MOUNT',
    message: expect.stringContaining('handler(request.raw, reply.hijack().raw)'),
  });
});

test('serves HTTP/2', async () => {
  const { url } = await listen(createHttp2Server(dashboard({ authorize: () => true }).handler));
  const session = connect(url);
  onTestFinished(() => session.destroy());
  const stream = session.request({ ':path': '/dashboard/measurements' });
  const [headers] = await once(stream, 'response');
  expect([headers[':status'], await text(stream)]).toEqual([200, '{"measurements":[]}']);
});
