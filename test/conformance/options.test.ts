import { once } from 'node:events';
import { getContext, logFields } from 'reqmeter';
import { describe, expect, test } from 'vitest';
import { observe } from '../support/observed.js';
import { ADAPTERS, serve } from './adapters.js';

describe.each(ADAPTERS)('options and limits on $name', (adapter) => {
  test('a bad or unknown option fails at set-up with its name, value and rule', async () => {
    await expect(serve(adapter, [], { requestId: { header: 'no spaces' } })).rejects.toMatchObject({
      code: 'ERR_REQMETER_INVALID_OPTION',
      message: expect.stringMatching(/"requestId\.header" must be an HTTP token.*got 'no spaces'/),
    });
    await expect(serve(adapter, [{ path: '/', name: 'home', options: { acessLog: true } }])).rejects.toMatchObject({
      code: 'ERR_REQMETER_UNKNOWN_OPTION',
      option: 'acessLog',
    });
  });

  test('ignored requests get an ID but no metrics and no log line', async () => {
    const ignore = ['/health', /^\/static\//g, (req) => req.headers['user-agent'] === 'probe'];
    const app = await serve(adapter, [{ path: '/' }, { path: '/health' }], { ignore });
    for (const path of ['/health', '/health?full=1', '/static/a', '/static/b']) {
      expect((await app.send(path)).headers).toHaveProperty('x-request-id');
    }
    await app.send('/', { headers: { 'user-agent': 'probe' } });
    await app.send('/health/deep');
    await app.settled(1);
    expect(app.logs.map((entry) => entry.path)).toEqual(['/health/deep']);
  });

  test('a route or its handler can opt out, and is then not in flight', async () => {
    const seen = observe();
    const answer = () => {
      getContext()?.ignore();
      return { body: String(seen.inFlight()) };
    };
    const routes = [{ path: '/a', name: 'a', options: { ignore: () => true } }, { path: '/b', answer }, { path: '/c' }];
    const app = await serve(adapter, routes, {}, { seen });
    await app.send('/a');
    expect((await app.send('/b')).text).toBe('0');
    await app.send('/c');
    expect(await app.routes(1)).toEqual(['/c']);
    expect(app.logs).toHaveLength(1);
  });

  test('tags add up from the meter, the app, the route and the context, and cannot replace the built-in ones', async () => {
    const seen = observe({ tags: { a: 'meter', b: 'meter', c: 'meter', d: 'meter' } });
    const answer = (req) => {
      Object.assign(getContext()?.tags ?? {}, { d: req.headers['x-plan'], status: 'forged' });
      return { status: 201 };
    };
    const options = { tags: (_req, res) => ({ c: `route-${res.statusCode}`, d: 'route' }) };
    const app = await serve(
      adapter,
      [{ path: '/', name: 'home', options, answer }],
      { tags: { b: 'app', c: 'app' } },
      { seen },
    );
    for (const plan of ['free', 'pro', 'free']) await app.send('/', { headers: { 'x-plan': plan } });
    const common = { a: 'meter', b: 'app', c: 'route-201', status: '201' };
    expect(await app.settled(3)).toMatchObject(['free', 'pro', 'free'].map((d) => ({ ...common, d })));
  });

  test('an async callback is reported, not silently dropped', async () => {
    const app = await serve(adapter, [{ path: '/' }], { tags: () => Promise.reject(new Error('late')) });
    await app.send('/');
    await app.settled();
    expect(app.faults.map((fault) => fault.message)).toEqual(['The "tags" callback must not be async']);
  });

  test('route overrides the template, and falls back to it', async () => {
    const app = await serve(adapter, [{ path: '/rpc' }], { route: (req) => req.headers['x-call'] });
    await app.send('/rpc', { headers: { 'x-call': 'rpc/sum' } });
    await app.send('/rpc');
    expect(await app.routes(2)).toEqual(['rpc/sum', '/rpc']);
    expect(app.logs.map((entry) => entry.route)).toEqual(['rpc/sum', '/rpc']);
  });

  test('context fields reach the access log and logFields, and cannot replace standard ones', async () => {
    const answer = () => {
      Object.assign(getContext()?.fields ?? {}, { user: 'u-1', status: 'forged', requestId: 'forged' });
      return { body: JSON.stringify({ ...logFields(), route: getContext()?.route }) };
    };
    const app = await serve(adapter, [{ path: '/users/:id', answer }]);
    const { text } = await app.send('/users/1', { headers: { 'x-request-id': 'id-1' } });
    expect(JSON.parse(text)).toMatchObject({ requestId: 'id-1', user: 'u-1', route: '/users/:id' });
    await app.settled();
    expect(app.logs).toMatchObject([{ requestId: 'id-1', user: 'u-1', status: 200 }]);
  });

  test('sizes counts body bytes, declared or chunked', async () => {
    const raw = async (req, res) => {
      await once(req.resume(), 'end');
      res.write('é');
      res.end(Buffer.from('abc'));
    };
    const app = await serve(adapter, [{ method: 'POST', path: '/', raw }, { path: '/' }], { sizes: true });
    await app.send('/', {
      method: 'POST',
      body: 'x'.repeat(10),
      headers: { 'content-length': '10', 'content-type': 'a/b' },
    });
    const chunked = app.open('/', { method: 'POST', headers: { 'content-type': 'a/b' } });
    chunked.upload.write('1234');
    chunked.upload.end('567');
    (await chunked.head).stream.resume();
    await app.settled(2);
    await app.send('/', { method: 'HEAD' });
    await app.settled(3);
    expect(app.values('http.server.request.body.size')).toEqual([10, 7, 0]);
    expect(app.values('http.server.response.body.size')).toEqual([5, 5, 0]);
  });

  test("serverTiming comes after the app's own entries", async () => {
    const own = { path: '/own', answer: () => ({ headers: { 'server-timing': 'db;dur=3' } }) };
    const off = { path: '/off', name: 'off', options: { serverTiming: false } };
    const app = await serve(adapter, [{ path: '/' }, own, off], { serverTiming: true });
    expect((await app.send('/')).headers['server-timing']).toMatch(/^total;dur=\d+\.\d$/);
    expect((await app.send('/own')).headers['server-timing']).toMatch(/^db;dur=3, total;dur=\d+\.\d$/);
    expect((await app.send('/off')).headers).not.toHaveProperty('server-timing');
  });

  test('one template has one series per method, and unknown methods become _OTHER', async () => {
    const app = await serve(adapter, [{ path: '/items/:id' }, { method: 'PUT', path: '/items/:id' }]);
    for (const method of ['GET', 'PUT', 'PROPFIND', 'MKCOL']) await app.send('/items/1', { method });
    expect((await app.settled(4)).map((tags) => `${tags.method} ${tags.route}`)).toEqual([
      'GET /items/:id',
      'PUT /items/:id',
      '_OTHER unmatched',
      '_OTHER unmatched',
    ]);
    expect(app.logs[2].method).toBe('PROPFIND');
  });

  test('knownMethods replaces the list', async () => {
    const app = await serve(adapter, [{ path: '/' }], { knownMethods: ['PROPFIND'] });
    for (const method of ['PROPFIND', 'GET']) await app.send('/', { method });
    expect((await app.settled(2)).map((tags) => tags.method)).toEqual(['PROPFIND', '_OTHER']);
  });

  test('any number of unknown paths is one series', async () => {
    const app = await serve(adapter, [{ path: '/' }]);
    await app.sendAll(Array.from({ length: 200 }, (_, index) => `/scan/${index}`));
    expect(new Set(await app.routes(200))).toEqual(new Set(['unmatched']));
    expect(app.meter.stats().series['http.server.requests']).toBe(1);
  });

  test('past maxSeries, requests keep method and status under the route overflow', async () => {
    const seen = observe({ service: 'shop', maxSeries: 3 });
    const app = await serve(adapter, [{ path: '/' }], { tags: (req) => ({ url: req.url }) }, { seen });
    for (let index = 0; index < 10; index++) await app.send(`/?${index}`);
    await app.send('/?0');
    const records = await app.settled(11);
    const overflow = { service: 'shop', method: 'GET', route: 'overflow', status: '200', status_class: '2xx' };
    expect(records.slice(3, 10)).toEqual(Array(7).fill(overflow));
    expect(records[10]).toMatchObject({ route: '/', url: '/?0' });
    expect(app.faults.map((fault) => fault.code)).toEqual(['ERR_REQMETER_SERIES_LIMIT']);
  });

  test('muting the meter in mid-request leaves nothing in flight', async () => {
    let enabled = true;
    const seen = observe({ enabled: () => enabled });
    const answer = () => {
      enabled = !enabled;
      return {};
    };
    const app = await serve(adapter, [{ path: '/', answer }], {}, { seen });
    await app.send('/');
    await expect.poll(() => app.logs).toHaveLength(1);
    await app.send('/');
    expect(await app.settled(1)).toHaveLength(1);
  });
});
