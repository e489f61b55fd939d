import { createServer } from 'node:http';
import express from 'express';
import Fastify from 'fastify';
import { getContext } from 'reqmeter';
import * as forExpress from 'reqmeter/express';
import * as forFastify from 'reqmeter/fastify';
import { expect, test } from 'vitest';
import { observe } from '../support/observed.js';
import { listen } from '../support/servers.js';

test('what an Express app gives to next is an error only if it is an Error or ends in 400 or more', async () => {
  const seen = observe();
  const app = express().use(forExpress.instrument(seen.options));
  app.get('/object', (_req, _res, next) => next({ status: 201, token: 'x' }));
  app.get('/text', (_req, _res, next) => next('a token'));
  app.get('/refusal', (_req, _res, next) => next({ status: 403 }));
  app.get('/recovered', (_req, _res, next) => next(new RangeError('no')));
  app.get('/then-fails', (_req, _res, next) => next({ fails: true }));
  app.get('/told', (_req, res) => res.send(getContext().fail('on purpose')));
  app.use((body, _req, _res, next) => next(body.fails ? new TypeError('cannot render') : body));
  app.use((body, _req, res, _next) => res.sendStatus(body.status ?? 200));
  const { url } = await listen(createServer(app));
  for (const path of ['object', 'text', 'refusal', 'recovered', 'then-fails', 'told']) await fetch(`${url}/${path}`);
  await seen.settled(6);
  expect(seen.logs.map(({ route, error }) => [route, error])).toEqual([
    ['/object', undefined],
    ['/text', undefined],
    ['/refusal', 'Object (not an Error)'],
    ['/recovered', 'RangeError: no'],
    ['/then-fails', 'TypeError: cannot render'],
    ['/told', 'on purpose'],
  ]);
  expect(seen.tags('http.server.errors')).toHaveLength(4);
});

test('nor is an object that a Fastify handler throws as its answer', async () => {
  const seen = observe();
  const app = Fastify();
  await app.register(forFastify.instrument, seen.options);
  app.setErrorHandler((thrown, _request, reply) => reply.code(200).send(thrown));
  app.get('/', () => Promise.reject({ token: 'x' }));
  expect((await app.inject('/')).json()).toEqual({ token: 'x' });
  await seen.settled();
  expect([seen.logs[0].error, seen.tags('http.server.errors')]).toEqual([undefined, []]);
});
