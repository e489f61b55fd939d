import { createAdaptorServer } from '@hono/node-server';
import { Hono } from 'hono';
import { basicAuth } from 'hono/basic-auth';
import { cors } from 'hono/cors';
import { getRequestId } from 'reqmeter';
import { instrument, named } from 'reqmeter/hono';
import { expect, test } from 'vitest';
import { observe } from '../support/observed.js';
import { routeRecorder } from './recorder.js';

const ok = (c) => c.text('ok');

test('routes are the declared templates, through sub-apps, guards and error handlers', async () => {
  const seen = observe();
  const members = new Hono().onError((_error, c) => c.text('sorry', 503));
  members
    .get('/members/:id{[0-9]+}', ok)
    .all('/any', ok)
    .get('/broken', () => Promise.reject(new RangeError()));
  const app = new Hono().use(instrument(seen.options)).use(cors());
  app.use('/admin/*', basicAuth({ username: 'a', password: 'b' })).get('/admin/users/:id', ok);
  app.use('/assets/*', (c, next) => (c.req.path.endsWith('.css') ? ok(c) : next()));
  app.route('/teams/:team', members);
  app.get('/posts/:id', (c) => c.notFound()).get('/files/*', ok);
  const client = await routeRecorder(createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }), seen);
  await client.expectRoutes({
    '/teams/7/members/7': '/teams/:team/members/:id{[0-9]+}',
    '/teams/7/any': '/teams/:team/any',
    '/teams/7/broken': '/teams/:team/broken',
    '/admin/users/1': '/admin/users/:id',
    '/admin/secret': '/admin/*',
    '/assets/a.css': '/assets/*',
    '/assets/missing': 'unmatched',
    '/posts/1': '/posts/:id',
    '/files/a/b': '/files/*',
    '/nowhere': 'unmatched',
    'OPTIONS /posts/1': 'unmatched',
  });
  expect(seen.tags('http.server.errors')).toMatchObject([
    { route: '/teams/:team/broken', error_type: 'RangeError' },
    { error_type: 'HTTPException' },
    { error_type: 'HTTPException' },
  ]);
});

test('app.request(), which has no Node request, still gives one ID', async () => {
  const app = new Hono().use(instrument());
  app.get('/', named('home'), (c) => c.json([c.var.requestId, getRequestId()]));
  expect(await (await app.request('/', { headers: { 'x-request-id': 'abc' } })).json()).toEqual(['abc', 'abc']);
});
