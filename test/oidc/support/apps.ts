import type { IncomingMessage, RequestListener } from 'node:http';
import { bindContext, getRequestId, type InstrumentOptions, logFields, wrap } from 'reqmeter';
import { instrument as instrumentExpress } from 'reqmeter/express';
import { instrument as instrumentFastify } from 'reqmeter/fastify';
import { instrument as instrumentKoa } from 'reqmeter/koa';
import { getUser, type Oidc, userHeaders } from 'reqmeter/oidc';

export interface Layout {
  /** `route` guards /private alone and leaves the rest to `optional`. */
  guard: 'app' | 'route';
  /** Where `instrument` stands in relation to the app-wide guard. */
  instrument: 'before' | 'after' | 'none';
}

export type AppFactory = (auth: Oidc, layout: Layout, options: InstrumentOptions) => Promise<RequestListener>;

/** `userLater` reads the user in the context of the latest request for a page. */
export const latest = { userLater: getUser };

/** What every page of every app answers: all that a handler can see, after an await. */
async function whatIsSeen(req: IncomingMessage, appRequest: object) {
  await new Promise(setImmediate);
  latest.userLater = bindContext(getUser);
  const { headers, rawHeaders, headersDistinct } = req;
  return {
    user: getUser(),
    userOfRequest: getUser(appRequest),
    requestId: getRequestId(),
    fields: logFields(),
    userHeaders: userHeaders(),
    views: { headers, rawHeaders, headersDistinct },
  };
}

function inOrder<T>(layout: Layout, guard: T, instrument: T): T[] {
  return { before: [instrument, guard], after: [guard, instrument], none: [guard] }[layout.instrument];
}

const wholeApp = (auth: Oidc, layout: Layout) => (layout.guard === 'app' ? auth : auth.optional);

function expressApp(load): AppFactory {
  return async (auth, layout, options) => {
    const { default: express } = await load();
    const page = async (req, res) => res.json(await whatIsSeen(req, req));
    return express()
      .use(inOrder(layout, wholeApp(auth, layout).middleware, instrumentExpress(options)))
      .use('/private', express.Router().get('/', auth.middleware, page))
      .use(page);
  };
}

function koaApp(load): AppFactory {
  return async (auth, layout, options) => {
    const [{ default: Koa }, { default: Router }] = await Promise.all([load(), import('@koa/router')]);
    const page = async (ctx) => {
      ctx.body = await whatIsSeen(ctx.req, ctx);
    };
    const app = new Koa();
    for (const each of inOrder(layout, wholeApp(auth, layout).koa, instrumentKoa(options))) app.use(each);
    return app
      .use(new Router().get('/private', auth.koa, page).routes())
      .use(page)
      .callback();
  };
}

const fastifyApp: AppFactory = async (auth, layout, options) => {
  const { default: Fastify } = await import('fastify');
  const app = Fastify();
  const guard = () => app.addHook('onRequest', wholeApp(auth, layout).fastify);
  for (const add of inOrder(layout, guard, () => app.register(instrumentFastify, options))) await add();
  app.get('/private', { onRequest: auth.fastify }, (request) => whatIsSeen(request.raw, request));
  app.setNotFoundHandler((request) => whatIsSeen(request.raw, request));
  await app.ready();
  return (req, res) => app.server.emit('request', req, res);
};

const nodeApp: AppFactory = async (auth, layout, options) => {
  const page = async (req, res) => res.end(JSON.stringify(await whatIsSeen(req, req)));
  const behind = (guard, handler) => (req, res) => guard.middleware(req, res, () => handler(req, res));
  const routes = (req, res) => (req.url.startsWith('/private') ? behind(auth, page) : page)(req, res);
  const app = behind(wholeApp(auth, layout), layout.instrument === 'after' ? wrap(routes, options) : routes);
  return layout.instrument === 'before' ? wrap(app, options) : app;
};

/** Each loads its framework when it is used, since most test files need only one. */
export const APPS = {
  'Express 4': expressApp(() => import('express-4')),
  'Express 5': expressApp(() => import('express')),
  Fastify: fastifyApp,
  'Koa 2': koaApp(() => import('koa-2')),
  'Koa 3': koaApp(() => import('koa')),
  'node:http': nodeApp,
};
