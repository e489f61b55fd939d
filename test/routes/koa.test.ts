import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import cors from '@koa/cors';
import Router15 from '@koa/router';
import Koa3 from 'koa';
import Koa2 from 'koa-2';
import mount from 'koa-mount';
import Router12 from 'koa-router-12';
import serveFiles from 'koa-static';
import { instrument, named } from 'reqmeter/koa';
import { describe, expect, test } from 'vitest';
import { observe } from '../support/observed.js';
import { routeRecorder } from './recorder.js';

const ok = (ctx) => {
  ctx.body = 'ok';
};
const pass = (_ctx, next) => next();

describe.each([
  { version: '2, router 12', Koa: Koa2, Router: Router12 },
  { version: '2, router 15', Koa: Koa2, Router: Router15 },
  { version: '3, router 15', Koa: Koa3, Router: Router15 },
])('routes on Koa $version', ({ version, Koa, Router }) => {
  async function serve(build, { appWide = true } = {}) {
    const seen = observe();
    const app = Object.assign(new Koa(), { silent: true });
    if (appWide) app.use(instrument(seen.options));
    build(app, seen.options);
    return routeRecorder(createServer(app.callback()), seen);
  }

  test('sets ctx.state.requestId, and leaves ctx.routerPath and the router readable', async () => {
    let koa: Koa3;
    const router = new Router().get('/:id', (ctx) => {
      ctx.body = `${ctx.state.requestId} ${ctx.routerPath}`;
    });
    const app = await serve((app) => {
      koa = app.use(router.routes());
    });
    expect((await app.send('/1', { headers: { 'x-request-id': 'id-1' } })).text).toBe('id-1 /:id');
    expect(koa.middleware[1].router).toBe(router);
  });

  test('joins prefixes, nested routers and mounts as declared', async () => {
    const app = await serve((app) => {
      app.use(new Router({ prefix: '/api' }).get('/ping', ok).get('/me', ok).get('/:id', ok).routes());
      app.use(new Router().use('/teams/:team', new Router().use(pass).get('/members/:id', ok).routes()).routes());
      const inner = new Koa().use(new Router().get('/', ok).get('/c/:id', ok).routes());
      app.use(mount('/a', new Koa().use(pass).use(mount('/b', inner)).use(new Router().get('/b/after', ok).routes())));
      app.use(new Router().get('/a/b/last', ok).routes());
    });
    await app.expectRoutes({
      '/a/b/c/1': '/a/b/c/:id',
      '/a/b': '/a/b',
      '/a/b/after': '/a/b/after',
      '/a/b/last': '/a/b/last',
      '/a/b/none': 'unmatched',
      '/API/Ping/': '/api/ping',
      '/api/me': '/api/me',
      '/api/7': '/api/:id',
      '/teams/7/members/7': '/teams/:team/members/:id',
    });
  });

  test('knows which mount it is in when the path is rewritten', async () => {
    const rewrite = (path) => (ctx, next) => next(Object.assign(ctx, { path }));
    const app = await serve((app) => {
      app.use(
        mount(
          '/api',
          new Koa().use(rewrite('/a/much/longer/path')).use(new Router().get('/a/much/longer/:id', ok).routes()),
        ),
      );
      app.use(mount('/assets', pass)).use(rewrite('/')).use(new Router().get('/', ok).routes());
    });
    await app.expectRoutes({ '/api/a': '/api/a/much/longer/:id', '/assets/missing': '/' });
  });

  test('gives regexes, lists and wildcards stable strings', async () => {
    const wildcard = version.endsWith('12') ? '/files/(.*)' : '/files/*rest';
    const app = await serve((app) => {
      app.use(
        new Router()
          .get(/^\/r\d+$/, ok)
          .get(['/a', '/b/:id'], ok)
          .get(wildcard, ok)
          .routes(),
      );
    });
    await app.expectRoutes({ '/r1': '/^\\/r\\d+$/', '/a': '/a', '/b/1': '/b/:id', '/files/a/b': wildcard });
  });

  test("counts an error that the app's own middleware catches, under the route that threw", async () => {
    const app = await serve((app) => {
      app.use((ctx, next) => next().catch((error) => Object.assign(ctx, { status: 503, body: error.message })));
      app.use(new Router({ prefix: '/orders' }).get('/:id', () => Promise.reject(new TypeError('boom'))).routes());
    });
    expect(await app.send('/orders/9')).toMatchObject({ status: 503, text: 'boom' });
    expect(await app.routes()).toEqual(['/orders/:id']);
    expect(app.tags('http.server.errors')).toMatchObject([{ route: '/orders/:id', error_type: 'TypeError' }]);
  });

  test('counts a body stream that fails', async () => {
    const body = () =>
      new Readable({
        read: function () {
          this.destroy(new RangeError('disk'));
        },
      });
    const app = await serve((app) => app.use((ctx) => Object.assign(ctx, { body: body() })));
    app.open('/').upload.end();
    await app.settled();
    expect(app.tags('http.server.errors')).toMatchObject([{ error_type: 'RangeError' }]);
  });

  test('labels static files, guards, preflights and real 404s', async () => {
    const app = await serve((app) => {
      app.use(cors()).use(mount('/assets', serveFiles(import.meta.dirname)));
      const guarded = new Router({ prefix: '/private' })
        .use((ctx) => ctx.throw(401))
        .get('/me', ok)
        .get('/:id', ok);
      const open = new Router().get('/silent', () => {}).get('/gone', (ctx) => ctx.throw(404));
      app.use(guarded.routes()).use(open.routes()).use(open.allowedMethods());
    });
    await app.expectRoutes({
      '/assets/koa.test.ts': '/assets/*',
      '/assets/recorder.ts': '/assets/*',
      '/assets/missing': 'unmatched',
      '/private/me': '/private/me',
      '/private/1': '/private/:id',
      '/silent': '/silent',
      '/gone': '/gone',
      'POST /gone': 'unmatched',
      'OPTIONS /gone': 'unmatched',
    });
  });

  test('names the route that handled the request, not one that passed it on', async () => {
    const app = await serve((app) => {
      const router = new Router()
        .get('/before', (ctx, next) => next(ok(ctx)))
        .get('/after', (ctx, next) => next().then(() => ok(ctx)))
        .get('/guard/:any', named('guard', { ignore: () => true, route: '/guard' }), pass);
      app.use(router.routes()).use(new Router().get('/guard/real', ok).routes());
    });
    await app.expectRoutes({
      '/before': '/before',
      '/after': '/after',
      '/guard/real': '/guard/real',
      '/guard/x': 'unmatched',
    });
    expect(app.tags().map((tags) => tags.route_name)).toEqual(Array(4).fill(undefined));
  });

  test('keeps a route that did the work when other middleware answers', async () => {
    const work = (ctx, next) => next(Object.assign(ctx.state, { found: true }));
    const app = await serve((app) => {
      app.use((ctx, next) => next().then(() => ctx.query.upstream && ok(ctx)));
      app.use(new Router().all(version.endsWith('12') ? '/(.*)' : '/*any', pass).routes());
      app.use(new Router().get('/posts/:id', named('post'), work).routes());
      app.use(mount('/posts', pass));
      app.use((ctx) => ctx.query.upstream || ((ctx.state.found || ctx.path === '/static') && ok(ctx)));
    });
    await app.expectRoutes({
      '/posts/1': '/posts/:id',
      '/posts/1?upstream=1': '/posts/:id',
      '/static': 'unmatched',
      '/nowhere': 'unmatched',
    });
    expect(app.tags().map((tags) => tags.route_name)).toEqual(['post', 'post', undefined, undefined]);
  });

  test('finds the mounts above a named route with no app-wide middleware', async () => {
    const app = await serve(
      (app, options) =>
        app.use(mount('/a', mount('/b', new Router().get('/:id', named('item', options), ok).routes()))),
      { appWide: false },
    );
    await app.expectRoutes({ '/a/b/1': '/a/b/:id', '/a/b/2': '/a/b/:id' });
  });
});
