import { createServer } from 'node:http';
import cors from 'cors';
import express53 from 'express';
import express4 from 'express-4';
import express51 from 'express-5.1';
import { wrap } from 'reqmeter';
import { instrument, named } from 'reqmeter/express';
import Router20 from 'router-2.0';
import supertest from 'supertest';
import { describe, expect, test } from 'vitest';
import { observe } from '../support/observed.js';
import { routeRecorder } from './recorder.js';

const ok = (_req, res) => res.send('ok');
const pass = (_req, _res, next) => next();
const boom = () => {
  throw new TypeError('boom');
};

const VERSIONS = [
  { version: '4', express: express4, Router: express4.Router },
  { version: '5.1 with router 2.0', express: express51, Router: Router20 },
  { version: '5.1', express: express51, Router: express51.Router },
  { version: '5.3', express: express53, Router: express53.Router },
];

describe.each(VERSIONS)('routes on Express $version', ({ version, express, Router }) => {
  async function serve(build, { appWide = true } = {}) {
    const seen = observe();
    const app = express().set('env', 'test');
    if (appWide) app.use(instrument(seen.options));
    build(app, seen.options);
    return routeRecorder(createServer(app), seen);
  }

  test('sets req.id', async () => {
    const app = express().use(instrument());
    app.get('/', (req, res) => res.send(req.id));
    const response = await supertest(createServer(app)).get('/').set('X-Request-ID', 'id-1');
    expect(response.text).toBe('id-1');
  });

  test('joins mounts and routes as declared', async () => {
    const shared = Router().get('/list', ok).get('/', ok);
    const app = await serve((app) => {
      app.use('/shop', shared).use('/admin/', shared).get('/', ok);
      app.use('/teams/:team', Router().get('/members/:id', ok));
      app.use('/api', Router().get('/ping', ok));
      app.use('/v:major.:minor/files/:from-:to', Router().get('/x', ok));
    });
    await app.expectRoutes({
      '/shop/list': '/shop/list',
      '/admin/list': '/admin/list',
      '/shop': '/shop',
      '/shop/': '/shop',
      '/': '/',
      '/teams/teams/members/teams': '/teams/:team/members/:id',
      '/teams/7/members/7': '/teams/:team/members/:id',
      '/teams/caf%C3%A9%2Fq/members/7': '/teams/:team/members/:id',
      '/API/Ping/': '/api/ping',
      '/api/ping?q=/other': '/api/ping',
      '/v1.1/files/1-1/x': '/v:major.:minor/files/:from-:to/x',
    });
  });

  test('joins sub-apps and routers with middleware between them', async () => {
    const app = await serve((app) => {
      const inner = Router().use(pass).get('/c/:id', ok);
      const middle = express().use(pass).use('/b/:b', pass, inner);
      app.use('/a', Router().use(pass), express().use(pass).use(middle));
    });
    await app.expectRoutes({ '/a/b/1/c/2': '/a/b/:b/c/:id', '/a/b/1/d': 'unmatched' });
  });

  test("keeps the route that threw when the app's error handler answers", async () => {
    const caught: unknown[] = [];
    const app = await serve((app) => {
      app.use('/orders', Router().get('/:id', boom));
      app.use(
        '/render',
        Router().get('/:page', (_req, res) => res.render('missing')),
      );
      app.use('/broken', boom);
      app.use('/orders', (error, _req, _res, next) => next(error));
      app.use((error, _req, res, _next) => res.status(503).json(caught.push(error)));
    });
    await app.expectRoutes({ '/orders/9': '/orders/:id', '/render/a': '/render/:page', '/broken/9': '/broken/*' });
    expect(app.tags('http.server.errors').map((tags) => tags.error_type)).toEqual(['TypeError', 'Error', 'TypeError']);
    expect(caught[0]).toEqual(new TypeError('boom'));
  });

  test('gives regexes, lists, wildcards and optional parts one stable string', async () => {
    const [wildcard, optional] = version === '4' ? ['/files/*', '/posts/:id?'] : ['/files/*rest', '/posts{/:id}'];
    const app = await serve((app) => {
      app.use(
        '/api',
        Router()
          .get(/^\/r\d+$/, ok)
          .get(['/a', '/b/:id'], ok)
          .get(wildcard, ok)
          .get(optional, ok),
      );
    });
    await app.expectRoutes({
      '/api/r1': '/api/^\\/r\\d+$/',
      '/api/r22': '/api/^\\/r\\d+$/',
      '/api/a': '/api(/a|/b/:id)',
      '/api/b/1': '/api(/a|/b/:id)',
      '/api/files/a/b': `/api${wildcard}`,
      '/api/posts': `/api${optional}`,
      '/api/posts/1': `/api${optional}`,
    });
  });

  test('never takes text from the URL for a regex or list mount', async () => {
    const hidden = version.startsWith('5.1');
    const app = await serve((app) => {
      app.use(/^\/t-\w+/, Router().get('/x', ok)).use(['/en', '/by/:user'], Router().get('/x', ok));
    });
    await app.expectRoutes({
      '/t-secret/x': hidden ? '/*/x' : '/^\\/t-\\w+//x',
      '/t-other/x': hidden ? '/*/x' : '/^\\/t-\\w+//x',
      '/en/x': hidden ? '/en/x' : '(/en|/by/:user)/x',
      '/by/secret/x': hidden ? '/by/:user/x' : '(/en|/by/:user)/x',
    });
  });

  test('labels middleware by its mount, and global middleware as unmatched', async () => {
    const app = await serve((app) => {
      app.use(cors());
      app.use('/assets', express.static(import.meta.dirname));
      app.use(
        '/private/:org',
        Router()
          .use((_req, res) => res.sendStatus(401))
          .get('/:id', ok),
      );
      app.use(
        '/open',
        Router()
          .use(pass)
          .get('/real', (_req, res) => res.sendStatus(404)),
      );
      app.use(version === '4' ? '*' : '/*rest', (_req, res) => res.sendStatus(404));
    });
    await app.expectRoutes({
      '/assets/express.test.ts': '/assets/*',
      '/assets/recorder.ts': '/assets/*',
      '/assets/missing': 'unmatched',
      '/private/acme/1': '/private/:org/*',
      '/open/real': '/open/real',
      '/open/other': 'unmatched',
      'OPTIONS /open/real': 'unmatched',
    });
  });

  test('names the route that handled the request, not one that passed it on', async () => {
    const app = await serve((app) => {
      app.get('/:any', named('guard', { ignore: () => true, route: '/guard' }), (req, _res, next) =>
        next(req.params.any === 'b' ? 'route' : undefined),
      );
      app.get('/a', ok).get('/b', named('b'), ok);
      app.get('/early', (req, res, next) => ok(req, res) && next());
      app.use((_req, res) => res.headersSent || res.sendStatus(404));
    });
    await app.expectRoutes({ '/a': '/a', '/b': '/b', '/c': 'unmatched', '/early': '/early' });
    expect(app.tags().map((tags) => tags.route_name)).toEqual([undefined, 'b', undefined, undefined]);
  });

  test('keeps a route that did the work when middleware with no path answers', async () => {
    const work = (_req, res, next) => next(void Object.assign(res.locals, { found: true }));
    const render = (_req, res, next) => (res.locals.found ? res.sendStatus(200) : next());
    const app = await serve((app) => {
      app.all(version === '4' ? '*' : '/*any', pass);
      app.all(version === '4' ? '/api/*' : '/api/*any', pass);
      app.use('/inner', Router().get('/:id', work).use(render));
      app.use(
        '/posts',
        Router()
          .get('/missing', pass)
          .get('/:id', named('post', { serverTiming: true }), work),
      );
      app.get('/files/:name', named('guard'), pass).use('/files', ok);
      app.use('/posts', pass).use(pass, render, (req, res, next) => (req.url === '/static' ? ok(req, res) : next()));
      app.use((req, res, next) => (req.query.own ? res.sendStatus(404) : next()));
    });
    await app.expectRoutes({
      '/posts/1': '/posts/:id',
      '/inner/1': '/inner/:id',
      '/files/a': '/files/*',
      '/static': 'unmatched',
      '/nowhere?own=1': 'unmatched',
      '/api/nowhere?own=1': 'unmatched',
    });
    expect(app.tags().map((tags) => tags.route_name)).toEqual(['post', ...Array(5).fill(undefined)]);
    expect((await app.send('/posts/1')).headers).toHaveProperty('server-timing');
  });

  test("keeps it for the app's own 404, but not when nothing answers", async () => {
    const app = await serve((app) => {
      app.get('/posts/:id', pass).use((req, res, next) => (req.query.own ? res.sendStatus(404) : next()));
    });
    await app.expectRoutes({ '/posts/1?own=1': '/posts/:id', '/posts/1': 'unmatched' });
  });

  test.each([true, false])("leaves every layer Express's own next, with app-wide middleware: %s", async (appWide) => {
    const nexts: unknown[] = [];
    const note = (req, _res, next) => next(void nexts.push(next === req.next || next));
    const app = await serve(
      (app, options) => {
        app.get('/a', note, named('a', options), note).use(note).use('/a', note).use(ok);
      },
      { appWide },
    );
    await app.send('/a');
    expect(nexts).toEqual([nexts[1], expect.any(Function), true, true]);
  });

  test('sees an error from a route that was added after the first request', async () => {
    const seen = observe();
    const app = express().set('env', 'test').use(instrument(seen.options)).get('/early', ok);
    const recorder = await routeRecorder(createServer(app), seen);
    await recorder.send('/early');
    app.get('/late', boom);
    await recorder.expectRoutes({ '/late': '/late' });
    expect(seen.tags('http.server.errors')).toMatchObject([{ route: '/late' }]);
  });

  test('counts errors that go to the router itself, in an app with no error handler', async () => {
    const app = await serve((app) => {
      app.param('bad', (_req, _res, next) => next(new RangeError('bad')));
      app.get('/render', (_req, res) => res.render('missing')).get('/param/:bad', ok);
    });
    await app.expectRoutes({ '/render': '/render', '/param/1': '/param/:bad', '/param/%zz': 'unmatched' });
    expect(app.tags('http.server.errors').map((tags) => tags.error_type)).toEqual(['Error', 'RangeError', 'URIError']);
  });

  test('names a route whose param callback answers or fails', async () => {
    const app = await serve((app) => {
      const router = Router().get('/:id', ok);
      router.param('id', (_req, res, next, id) => (id === 'gone' ? res.sendStatus(410) : next(new Error(id))));
      app.use('/users', router);
    });
    await app.expectRoutes({ '/users/gone': '/users/:id', '/users/bad': '/users/:id' });
  });

  test('finds the mounts above a named route with no app-wide middleware', async () => {
    const app = await serve(
      (app, options) => {
        const members = Router().get('/members/:id', named('member', options), boom);
        const sub = express().use('/teams/:team', members);
        app.use('/:decoy', pass).use('/org/:org', sub).use('/direct', members);
      },
      { appWide: false },
    );
    await app.expectRoutes({
      '/org/1/teams/1/members/1': '/org/:org/teams/:team/members/:id',
      '/direct/members/1': '/direct/members/:id',
    });
    expect(app.tags('http.server.errors')).toHaveLength(2);
  });

  test('finds the mounts above instrumentation that is itself mounted', async () => {
    const app = await serve(
      (app, options) => {
        app.use('/inner/:id', Router().use(instrument(options)).get('/a', ok).use('/outside', pass));
        app.use('/beside', instrument(options)).get('/beside/b', ok).get('/inner/:id/outside', ok);
      },
      { appWide: false },
    );
    await app.expectRoutes({
      '/inner/1/a': '/inner/:id/a',
      '/inner/1/outside': '/inner/:id/outside',
      '/beside/b': '/beside/b',
    });
  });

  test('follows routers and apps from another copy of Express', async () => {
    const other = version === '4' ? express53 : express4;
    const app = await serve((app) => {
      app.use('/router/:a', other.Router().use('/in/:b', other.Router().get('/:c', ok)));
      app.use('/app/:a', other().use('/in/:b', other.Router().get('/:c', ok)));
    });
    await app.expectRoutes({ '/router/1/in/2/3': '/router/:a/in/:b/:c', '/app/1/in/2/3': '/app/:a/in/:b/:c' });
  });

  test('names routes when wrap is around the app too', async () => {
    const seen = observe();
    const app = express().use(instrument()).use('/a/:b', Router().get('/:c', ok));
    const recorder = await routeRecorder(createServer(wrap(app, seen.options)), seen);
    await recorder.expectRoutes({ '/a/1/2': '/a/:b/:c' });
  });
});

test('unknown router internals give a bounded label, not an exception', async () => {
  const seen = observe();
  const middleware = instrument(seen.options);
  const server = createServer((req, res) => {
    Object.assign(req, { app: { stack: 'unknown' }, baseUrl: req.url });
    middleware(req, res, () => {
      req.route = { path: '/:id' };
      res.end();
    });
  });
  await (await routeRecorder(server, seen)).expectRoutes({ '/one': '/*/:id', '/two': '/*/:id' });
  expect(seen.faults).toEqual([]);
});

test.each(['/:id(\\d+)', '/:lang?', '/a.b/:file.:ext', '/(one|two)', '/x/*/y', '/CamelCase'])(
  'reads the Express 4 mount %s back from its regular expression',
  async (mount) => {
    const seen = observe();
    const app = express4().use(instrument(seen.options)).use(mount, express4.Router().get('/end', ok));
    const url = mount
      .replace('(\\d+)', '')
      .replace('(one|two)', 'two')
      .replace(/:\w+\??|\*/g, '1');
    await (await routeRecorder(createServer(app), seen)).expectRoutes({ [`${url}/end`]: `${mount}/end` });
  },
);

test('reads a list of mounts as Express 4.17 compiles it', async () => {
  const seen = observe();
  const app = express4().use(instrument(seen.options)).use(['/a', '/b'], express4.Router().get('/end', ok));
  const layer = app._router.stack.at(-1);
  layer.regexp = new RegExp(`(?:${layer.regexp.source})`, 'i');
  await (await routeRecorder(createServer(app), seen)).expectRoutes({ '/b/end': '(/a|/b)/end' });
});
