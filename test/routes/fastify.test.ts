import cors from '@fastify/cors';
import serveFiles from '@fastify/static';
import Fastify from 'fastify';
import { getRequestId } from 'reqmeter';
import { instrument, named } from 'reqmeter/fastify';
import { expect, test, vi } from 'vitest';
import { observe, UUID4 } from '../support/observed.js';
import { routeRecorder } from './recorder.js';

const ok = async () => 'ok';

async function serve(build, serverOptions = {}) {
  const seen = observe();
  const app = Fastify(serverOptions);
  await app.register(instrument, seen.options);
  await build(app);
  await app.ready();
  return routeRecorder(app.server, seen);
}

function logged() {
  const lines: string[] = [];
  return { lines, logger: { stream: { write: (line: string) => lines.push(line) } } };
}

test('joins prefixes as declared', async () => {
  const app = await serve(
    async (app) => {
      const list = async (scope) => scope.get('/list', ok).get('/', ok);
      app.register(list, { prefix: '/shop' }).register(list, { prefix: '/admin' });
      app.register(async (scope) => scope.register(list, { prefix: '/members/:id' }), { prefix: '/teams/:team' });
      app.get('/files/*', ok).get('/posts/:id?', ok).get('/n/:id(^\\d+)', ok);
    },
    { routerOptions: { caseSensitive: false } },
  );
  await app.expectRoutes({
    '/SHOP/List': '/shop/list',
    '/admin/list': '/admin/list',
    '/shop': '/shop',
    '/shop/': '/shop',
    '/teams/7/members/7/list': '/teams/:team/members/:id/list',
    '/files/a/b': '/files/*',
    '/posts': '/posts/:id?',
    '/posts/1': '/posts/:id?',
    '/n/1': '/n/:id(^\\d+)',
    [`/posts/${'x'.repeat(200)}`]: 'unmatched',
  });
});

test('labels static files, guards, preflights, 404s and handled errors', async () => {
  const app = await serve(async (app) => {
    await app.register(cors);
    await app.register(serveFiles, { root: import.meta.dirname, prefix: '/assets/' });
    app.setErrorHandler((_error, _request, reply) => reply.code(503).send('later'));
    app.addHook('onRequest', async (request, reply) =>
      request.url.startsWith('/private') ? reply.code(401).send() : undefined,
    );
    app.get('/private/:id', named('private'), ok);
    app.get('/gone/:id', (_request, reply) => reply.callNotFound());
    app.get('/orders/:id', () => Promise.reject(new TypeError('boom')));
  });
  await app.expectRoutes({
    '/private/1': '/private/:id',
    '/private/1/2': 'unmatched',
    '/assets/recorder.ts': '/assets/*',
    '/gone/1': '/gone/:id',
    '/orders/9': '/orders/:id',
    'OPTIONS /orders/9': 'unmatched',
  });
  expect(app.tags()[0].route_name).toBe('private');
  expect(app.tags('http.server.errors')).toMatchObject([{ route: '/orders/:id', error_type: 'TypeError' }]);
});

test('covers routes and plugins that were added before it', async () => {
  const seen = observe();
  const app = Fastify().get('/early', ok);
  await app.register(async (scope) => scope.get('/:id', ok), { prefix: '/plugin' });
  await app.register(instrument, seen.options).ready();
  await (await routeRecorder(app.server, seen)).expectRoutes({ '/early': '/early', '/plugin/1': '/plugin/:id' });
});

test('inside a plugin, covers that plugin alone', async () => {
  const seen = observe();
  const app = Fastify().get('/outside', ok);
  await app.register(async (scope) => void scope.register(instrument, seen.options).get('/inside', ok)).ready();
  const recorder = await routeRecorder(app.server, seen);
  expect((await recorder.send('/outside')).headers).not.toHaveProperty('x-request-id');
  await recorder.expectRoutes({ '/inside': '/inside' });
});

test("gives request.id and every log line's reqId the ID", async () => {
  const { lines, logger } = logged();
  const app = await serve((app) => app.get('/', async (request) => request.id), { logger });
  expect((await app.send('/', { headers: { 'x-request-id': 'id-1' } })).text).toBe('id-1');
  await expect.poll(() => lines.map((line) => JSON.parse(line).reqId)).toEqual(['id-1', 'id-1']);
});

test('replaces an invalid ID that requestIdHeader let through', async () => {
  const { lines, logger } = logged();
  const handler = async (request) => request.log.info('inside') ?? request.id;
  const app = await serve((app) => app.get('/', handler), { logger, requestIdHeader: 'request-id' });
  const { text } = await app.send('/', { headers: { 'request-id': '<script>' } });
  expect(text).toMatch(UUID4);
  expect(lines.find((line) => line.includes('inside'))?.match(/"reqId":"[^"]*"/g)).toEqual([`"reqId":"${text}"`]);
});

test('works with inject, and hands callbacks the Fastify request', async () => {
  const seen = observe();
  const app = Fastify();
  await app.register(instrument, { ...seen.options, sizes: true, tags: (request) => ({ kind: request.params.kind }) });
  app.post('/:kind', { ...named('create'), schema: { body: { type: 'object' } } }, async (request) => [
    request.id,
    getRequestId(),
  ]);
  const response = await app.inject({ method: 'POST', url: '/book', payload: {} });
  const id = response.headers['x-request-id'];
  expect(response.json()).toEqual([id, id]);
  expect(await seen.settled()).toMatchObject([
    { route: '/:kind', route_name: 'create', kind: 'book', status_class: '2xx' },
  ]);
  expect(seen.faults).toEqual([]);
});

test("does not hand callbacks Node's request for a URL that Fastify refuses", async () => {
  const seen = observe();
  const app = Fastify();
  await app.register(instrument, { ...seen.options, tags: (request) => ({ kind: request.params.kind }) }).ready();
  await (await routeRecorder(app.server, seen)).expectRoutes({ '/%zz': 'unmatched' });
  expect(seen.faults).toEqual([]);
});

test('says how to register it when it is called like middleware', async () => {
  await expect(instrument({})).rejects.toThrow('app.register(instrument, options)');
});

test('closing the app flushes the meter and leaves it open', async () => {
  const flush = vi.fn();
  const seen = observe({ sinks: [{ bind: () => undefined, flush }] });
  const app = Fastify();
  await app.register(instrument, seen.options);
  await app.close();
  expect(flush).toHaveBeenCalledOnce();
  seen.meter.increment('later');
  expect(seen.values('later')).toEqual([1]);
});
