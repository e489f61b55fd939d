import Fastify from 'fastify';
import { getContext, getRequestId } from 'reqmeter';
import { instrument, named } from 'reqmeter/fastify';
import { describe, expect, test } from 'vitest';
import { ADAPTERS, serve } from './adapters.js';

const headers = { 'x-request-id': 'abc' };

describe.each(ADAPTERS)('context: false on $name', (adapter) => {
  test('leaves nothing ambient, and the ID, the metrics and the log as they are', async () => {
    const late = [];
    const answer = async (req, res) => {
      res.on('finish', () => late.push(getRequestId()));
      await new Promise((resolve) => req.on('end', resolve).resume());
      getContext(req).fields.user = 'ann';
      return { body: `${getRequestId()} ${getRequestId(req)}` };
    };
    const app = await serve(adapter, [{ path: '/users/:id', answer }], { context: false });
    const reply = await app.send('/users/7', { headers });
    expect([reply.text, reply.headers['x-request-id']]).toEqual(['undefined abc', 'abc']);
    expect(await app.routes(1)).toEqual(['/users/:id']);
    expect(app.logs).toMatchObject([{ requestId: 'abc', status: 200, bytes: 13, user: 'ann' }]);
    expect(late).toEqual([undefined]);
  });

  test('still counts what a handler throws', async () => {
    const answer = () => Promise.reject(new RangeError('no'));
    const app = await serve(adapter, [{ path: '/', answer }], { context: false });
    await app.send('/');
    await app.settled(1);
    expect(app.logs).toMatchObject([{ status: 500, error: 'RangeError: no' }]);
  });

  test('can be turned back on for one route', async () => {
    const answer = () => ({ body: String(getRequestId()) });
    const routes = [
      { path: '/on', name: 'on', options: { context: true }, answer },
      { path: '/off', answer },
    ];
    const app = await serve(adapter, routes, { context: false });
    const texts = [];
    for (const path of ['/on', '/off', '/on']) texts.push((await app.send(path, { headers })).text);
    expect(texts).toEqual(['abc', 'undefined', 'abc']);
  });
});

test('a request with no context does not take that of the request that injects it', async () => {
  const app = Fastify();
  await app.register(instrument, { context: false });
  app.get('/inner', async () => String(getRequestId()));
  app.get('/outer', named('outer', { context: true }), async () => (await app.inject('/inner')).body);
  expect((await app.inject({ url: '/outer', headers })).body).toBe('undefined');
});
