import { createServer } from 'node:http';
import KoaRouter from '@koa/router';
import express53 from 'express';
import express4 from 'express-4';
import express51 from 'express-5.1';
import fc from 'fast-check';
import Fastify from 'fastify';
import Koa from 'koa';
import * as forExpress from 'reqmeter/express';
import * as forFastify from 'reqmeter/fastify';
import * as forKoa from 'reqmeter/koa';
import { test } from 'vitest';
import { observe } from '../support/observed.js';
import { routeRecorder } from './recorder.js';

// Parameter values repeat the static words, which is what breaks tools that rebuild a template from the URL.
const WORDS = ['api', 'v1', '7'];

const segments = fc.array(fc.constantFrom(...WORDS, ':'), { maxLength: 2 });
const { tree } = fc.letrec((tie) => ({
  route: fc.record({ segments, throws: fc.boolean(), values: fc.constantFrom(...WORDS, 'a%20b') }),
  mount: fc.record({ segments, isApp: fc.boolean(), children: tie('tree') }),
  middleware: fc.record({ later: fc.boolean() }),
  tree: fc.array(fc.oneof({ maxDepth: 3 }, tie('route'), tie('mount'), tie('middleware')), {
    minLength: 1,
    maxLength: 4,
  }),
}));

/** Gives each node its path, each route a last segment of its own, and lists a URL for every template. */
function declare(nodes, prefix = '', ids = { next: 0 }, expected = {}) {
  const declared = nodes.map((node) => {
    if (!node.segments) return node;
    const own = node.segments.map((segment) => (segment === ':' ? `/:p${ids.next++}` : `/${segment}`)).join('');
    if (node.children)
      return { ...node, path: own, children: declare(node.children, prefix + own, ids, expected).declared };
    const path = `${own}/r${ids.next++}`;
    expected[(prefix + path).replace(/:p\d+/g, node.values)] = prefix + path;
    return { ...node, path };
  });
  return { declared, expected };
}

function answer(node) {
  if (node.throws) throw new Error('boom');
  return 'ok';
}

function onExpress(express, { appWide = true } = {}) {
  function fill(router, nodes, perRoute) {
    for (const node of nodes) {
      // Express cannot see back through an app that a plain router mounts, so with no app-wide layer none is made.
      const child = () => (node.isApp && (appWide || router.set) ? express() : express.Router());
      if (node.children) router.use(node.path || '/', fill(child(), node.children, perRoute));
      else if (node.path) router.get(node.path, ...perRoute, (_req, res) => res.send(answer(node)));
      else router.use((_req, _res, next) => (node.later ? setImmediate(next) : next()));
    }
    return router;
  }
  return (nodes, options) => {
    const routers = fill(express(), nodes, appWide ? [] : [forExpress.named('route', options)]);
    const app = appWide ? express().use(forExpress.instrument(options)) : express();
    return createServer(app.use(routers).use((_error, _req, res, _next) => res.sendStatus(500)));
  };
}

function onKoa(nodes, options) {
  function fill(router, children) {
    for (const node of children) {
      if (node.children) router.use(...(node.path ? [node.path] : []), fill(new KoaRouter(), node.children).routes());
      else if (node.path) router.get(node.path, (ctx) => Object.assign(ctx, { body: answer(node) }));
      // Without a path of its own, @koa/router cannot nest middleware below a parameter.
      else router.use('{/*rest}', (_ctx, next) => (node.later ? new Promise(setImmediate).then(next) : next()));
    }
    return router;
  }
  const app = Object.assign(new Koa(), { silent: true });
  return createServer(app.use(forKoa.instrument(options)).use(fill(new KoaRouter(), nodes).routes()).callback());
}

async function onFastify(nodes, options) {
  function fill(scope, children) {
    for (const node of children) {
      if (node.children) scope.register(async (inner) => fill(inner, node.children), { prefix: node.path });
      else if (node.path) scope.get(node.path, async () => answer(node));
      else scope.addHook('onRequest', (_request, _reply, done) => (node.later ? void setImmediate(done) : done()));
    }
  }
  const app = Fastify();
  fill(await app.register(forFastify.instrument, options), nodes);
  await app.ready();
  return app.server;
}

test.each([
  ['Express 4', onExpress(express4)],
  ['Express 5.1', onExpress(express51)],
  ['Express 5.3', onExpress(express53)],
  ['Express 4 with named routes only', onExpress(express4, { appWide: false })],
  ['Express 5.1 with named routes only', onExpress(express51, { appWide: false })],
  ['Express 5.3 with named routes only', onExpress(express53, { appWide: false })],
  ['Koa', onKoa],
  ['Fastify', onFastify],
])('in random trees on %s, the recorded route is the declared template', async (_name, build) => {
  const property = fc.asyncProperty(tree, async (nodes) => {
    const seen = observe();
    const { declared, expected } = declare(nodes);
    const app = await routeRecorder(await build(declared, seen.options), seen);
    await app.expectRoutes(expected);
    await app.close();
  });
  await fc.assert(property, { seed: 20_261_220, numRuns: Number(process.env.TREES ?? 30) });
});
