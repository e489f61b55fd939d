import { gzipSync } from 'node:zlib';
import compression from 'compression';
import express5 from 'express';
import express4 from 'express-4';
import Fastify from 'fastify';
import Koa3 from 'koa';
import Koa2 from 'koa-2';
import { instrument } from 'reqmeter/express';
import { instrument as instrumentFastify } from 'reqmeter/fastify';
import { instrument as instrumentKoa } from 'reqmeter/koa';
import { describe, expect, onTestFinished, test } from 'vitest';
import { deadPeer, echo, serve, startPeer, startPool } from './support.js';

const JSON_TYPE = { 'content-type': 'application/json' };
const FORM_TYPE = { 'content-type': 'application/x-www-form-urlencoded' };

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('%s', (_name, express) => {
  async function appWith(middleware, handler = echo) {
    const peer = await startPeer(handler);
    const { pool } = startPool({ peers: [peer.peer] });
    const log = [];
    const app = express().use(instrument({ accessLog: (entry) => log.push(entry) }), ...middleware);
    app.use('/api', pool.proxy);
    app.use((error, _req, res, _next) => res.status(500).json({ code: error.code }));
    return { peer, pool, log, ...(await serve(app)) };
  }

  test('cuts the mount path, names it, and puts it back in redirects', async () => {
    const { peer, send } = await appWith([], (_req, res) => res.writeHead(301, { location: `${peer.url}/b` }).end());
    expect((await send('/api/a?q')).headers.location).toBe('/api/b');
    expect(peer.requests[0]).toMatchObject({ url: '/a?q', headers: { 'x-forwarded-prefix': '/api' } });
  });

  test('keeps cookies that middleware set, and works behind compression', async () => {
    const body = crypto.randomUUID().repeat(50_000);
    const setCookie = (_req, res, next) => res.cookie('own', '1') && next();
    const { url } = await appWith([compression(), setCookie], (_req, res) => {
      res.writeHead(200, { 'set-cookie': ['a=1', 'b=2'], 'content-type': 'text/plain' }).end(body);
    });
    const response = await fetch(`${url}/api`);
    expect(response.headers.getSetCookie()).toEqual(['own=1; Path=/', 'a=1', 'b=2']);
    expect(response.headers.get('content-encoding')).toBe('gzip');
    expect((await response.text()) === body).toBe(true);
  });

  test('writes anew a body that a parser read, or says why not', async () => {
    const { json } = await appWith([
      express.json({ strict: false }),
      express.urlencoded({ extended: true }),
      express.text(),
      express.raw(),
    ]);
    const post = (headers, body) => json('/api', { method: 'POST', headers, body });
    const zipped = await post({ ...JSON_TYPE, 'content-encoding': 'gzip' }, gzipSync('{ "a": "é" }'));
    expect([zipped.body, zipped.headers['content-encoding']]).toEqual(['{"a":"é"}', undefined]);
    expect((await post(FORM_TYPE, 'a=1&a=2&b=%26')).body).toBe('a=1&a=2&b=%26');
    expect((await post(FORM_TYPE, 'a[]=1&b=2')).body).toBe('a%5B%5D=1&b=2');
    expect((await post({ 'content-type': 'application/octet-stream' }, 'raw')).body).toBe('raw');
    expect((await post({ 'content-type': 'text/xml' }, '<unparsed/>')).body).toBe('<unparsed/>');
    expect((await post(JSON_TYPE, '')).body).toBe('');
    expect(await post({ 'content-type': 'text/plain; charset=latin1' }, Buffer.from('é', 'latin1'))).toMatchObject({
      body: 'é',
      headers: { 'content-type': 'text/plain; charset=utf-8' },
    });
    const refused = { code: 'ERR_REQMETER_BODY_CONSUMED' };
    expect(await post(JSON_TYPE, '"quoted"')).toEqual(refused);
    expect(await post(FORM_TYPE, 'a[b]=1')).toEqual(refused);
    expect(await post(JSON_TYPE, '{"id":9007199254740993}')).toEqual(refused);
  });

  test('logs why it answered 502', async () => {
    const { pool, send, log } = await appWith([]);
    await pool.replace([await deadPeer()]);
    expect((await send('/api')).status).toBe(502);
    await expect.poll(() => JSON.stringify(log[0]?.error)).toContain('ECONNREFUSED');
  });
});

async function expectUntouchedBody({ send }) {
  const body = '{ "id": 9007199254740993 }';
  const response = await send('/api/a?q', { method: 'POST', headers: JSON_TYPE, body });
  expect(response).toMatchObject({ status: 200, headers: { 'x-early': '1' } });
  expect(JSON.parse(response.text)).toMatchObject({
    url: '/api/a?q',
    body,
    headers: { 'x-request-id': response.headers['x-request-id'] },
  });
}

test('the Fastify recipe', async () => {
  const { pool } = startPool({ peers: [(await startPeer()).peer] });
  const app = Fastify();
  onTestFinished(() => app.close());
  await app.register(instrumentFastify);
  app.addHook('onRequest', async (_request, reply) => void reply.header('x-early', '1'));
  await app.register(async (scope) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, done) => done(null));
    scope.all('/api/*', (request, reply) => {
      reply.hijack();
      for (const [name, value] of Object.entries(reply.getHeaders())) reply.raw.setHeader(name, value);
      pool.proxy(request.raw, reply.raw);
    });
  });
  await app.ready();
  await expectUntouchedBody(await serve(app.routing));
});

test.each([
  ['3', Koa3],
  ['2', Koa2],
])('the Koa %s recipe', async (_version, Koa) => {
  const { pool } = startPool({ peers: [(await startPeer()).peer] });
  const app = new Koa().use(instrumentKoa()).use((ctx) => {
    ctx.set('x-early', '1');
    ctx.respond = false;
    pool.proxy(ctx.req, ctx.res);
  });
  await expectUntouchedBody(await serve(app.callback()));
});
