import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { gunzipSync } from 'node:zlib';
import Router from '@koa/router';
import compression from 'compression';
import express from 'express';
import express4 from 'express-4';
import Fastify from 'fastify';
import Koa from 'koa';
import { getContext, instrumentOutgoing, wrap } from 'reqmeter';
import * as forExpress from 'reqmeter/express';
import * as forFastify from 'reqmeter/fastify';
import * as forKoa from 'reqmeter/koa';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parse, setUp } from '../../packages/sinks/prometheus/test/support.js';
import { createClient } from '../support/clients.js';
import { listen } from '../support/servers.js';

const DURATION = 'http_server_request_duration_seconds';

const expressApp = (create) => async (meter, metrics) => {
  const app = create().use(forExpress.instrument({ meter }), compression({ threshold: 0 }));
  app.get('/metrics', metrics.handler);
  app.get('/users/:id', forExpress.named('user'), (_req, res) => res.sendStatus(404));
  return createServer(app);
};

function plainApp(meter, metrics) {
  const user = wrap((_req, res) => res.writeHead(404).end(), { name: 'user', route: () => '/users/:id' });
  return wrap((req, res) => (req.url === '/metrics' ? metrics.handler(req, res) : user(req, res)), { meter });
}

const APPS = {
  express: expressApp(express),
  express4: expressApp(express4),
  async fastify(meter, metrics) {
    const app = Fastify();
    await app.register(forFastify.instrument, { meter });
    app.get('/metrics', (request, reply) => metrics.handler(request.raw, reply.hijack().raw));
    app.get('/users/:id', forFastify.named('user'), (_request, reply) => reply.code(404).send());
    await app.ready();
    return app.server;
  },
  async koa(meter, metrics) {
    const router = new Router();
    router.get('/metrics', (ctx) => {
      ctx.respond = false;
      return metrics.handler(ctx.req, ctx.res);
    });
    router.get('/users/:id', forKoa.named('user'), () => {});
    return createServer(new Koa().use(forKoa.instrument({ meter })).use(router.routes()).callback());
  },
  http1: async (meter, metrics) => createServer(plainApp(meter, metrics)),
  http2: async (meter, metrics) => createHttp2Server(plainApp(meter, metrics)),
};

test.each(Object.keys(APPS))('%s serves the request metrics, and its scrapes are not traffic', async (name) => {
  const { meter, sink, faults, scrape } = setUp({}, { service: 'shop' });
  const { port } = await listen(await APPS[name](meter, sink));
  const client = createClient(port, name === 'http2' ? 'http2' : 'http1');
  await client.send('/metrics');
  await client.send('/metrics', { method: 'HEAD' });
  await client.send('/users/42');
  await expect.poll(async () => (await scrape()).total(`${DURATION}_count`)).toBe(1);

  const { status, bytes } = await client.send('/metrics', { headers: { 'accept-encoding': 'gzip' } });
  const seen = parse(String(gunzipSync(bytes)));
  const common = { service: 'shop', http_request_method: 'GET' };
  const route = { http_route: '/users/:id', route_name: 'user', http_response_status_code: '404', status_class: '4xx' };
  expect(Object.keys(seen.types)).toEqual([
    DURATION,
    'http_server_route_requests_total',
    'http_server_active_requests',
  ]);
  expect(seen.all(`${DURATION}_count`).map(({ labels, value }) => [labels, value])).toEqual([
    [{ ...common, ...route }, 1],
  ]);
  expect(seen.all('http_server_active_requests', common)).toEqual([expect.objectContaining({ labels: common })]);
  expect([status, seen.total('http_server_active_requests'), faults]).toEqual([200, 0, []]);
});

test("the handler says what it needs when given a framework's own objects", async () => {
  const app = Fastify().get('/metrics', setUp().sink.handler as never);
  expect((await app.inject('/metrics')).json().message).toContain('request.raw and reply.raw');
});

async function serve(options = {}, wrapOptions = {}) {
  const setup = setUp(options);
  const handler = (req, res) => {
    const context = getContext(req);
    if (context) context.traceId = req.headers.trace;
    if (req.url === '/fail') context?.fail(new TypeError('no'));
    res.end('ok');
  };
  const { port, url } = await listen(createServer(wrap(handler, { meter: setup.meter, ...wrapOptions })));
  const client = createClient(port);
  let sent = 0;
  async function request(headers = {}, path = '/') {
    await client.send(path, { headers });
    await expect.poll(async () => (await setup.scrape()).total(`${DURATION}_count`)).toBe(++sent);
    return setup.scrape('openmetrics');
  }
  return { ...setup, url, port, request };
}

describe('exemplars', () => {
  const trace = 'a'.repeat(32);
  const exemplarsIn = (seen) => seen.samples.filter((sample) => sample.exemplar);

  test('a bucket names its latest request, with its duration and time', async () => {
    const { request } = await serve({ buckets: [60] });
    const first = await request({ 'x-request-id': 'first', trace });
    expect(exemplarsIn(first)[0].exemplar.value).toBe(first.total(`${DURATION}_sum`));
    const before = Date.now() / 1000;
    const [{ labels, exemplar }, ...others] = exemplarsIn(await request({ 'x-request-id': '{AB-12}' }));
    expect([labels.le, exemplar.labels, others]).toEqual(['60.0', { request_id: '{AB-12}' }, []]);
    expect(exemplar.time).toBeGreaterThanOrEqual(before);
    expect(exemplar.time).toBeLessThanOrEqual(Date.now() / 1000);
  });

  test.each([
    ['a trace', 'id', trace, { request_id: 'id', trace_id: trace }],
    ['a long ID', 'x'.repeat(255), '', { request_id: 'x'.repeat(118) }],
    ['a long ID and a trace', 'x'.repeat(255), trace, { request_id: 'x'.repeat(78), trace_id: trace }],
    ['a trace ID that would break the line', 'id', 'a"b', { request_id: 'id' }],
    ['a trace ID that is too long', 'id', 'a'.repeat(200), { request_id: 'id' }],
  ])('with %s', async (_, id, traceId, labels) => {
    const seen = await (await serve()).request({ 'x-request-id': id, trace: traceId });
    expect(exemplarsIn(seen).map(({ exemplar }) => exemplar.labels)).toEqual([labels]);
  });

  test('the error counter has one, sizes have none, and they can be turned off', async () => {
    const seen = await (await serve({}, { sizes: true })).request({}, '/fail');
    expect(exemplarsIn(seen).map(({ name }) => name)).toEqual([`${DURATION}_bucket`, 'http_server_errors_total']);
    expect(seen.total('http_server_errors_total', { error_type: 'TypeError', http_route: 'unmatched' })).toBe(1);
    expect(seen.total('http_server_response_body_size_bytes_sum')).toBe(2);
    expect(exemplarsIn(await (await serve({ exemplars: false })).request({}, '/fail'))).toEqual([]);
  });
});

test("a user's tag cannot displace a built-in label", async () => {
  const seen = await (await serve({}, { tags: { http_route: 'mine' } })).request();
  expect(seen.total(`${DURATION}_count`, { http_route: 'unmatched', tag_http_route: 'mine' })).toBe(1);
});

test('outgoing calls have the same label names', async () => {
  const { meter, url, port, scrape } = await serve();
  onTestFinished(instrumentOutgoing({ meter, forwardTo: [] }));
  await (await fetch(url)).text();
  await expect
    .poll(async () => (await scrape('openmetrics')).all('http_client_request_duration_seconds_count')[0]?.labels)
    .toEqual({
      http_request_method: 'GET',
      http_response_status_code: '200',
      status_class: '2xx',
      server_address: '127.0.0.1',
      server_port: String(port),
    });
});
