import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { bindContext, forwardHeaders, getRequestId } from 'reqmeter';
import { describe, expect, test } from 'vitest';
import { sendRaw } from '../support/clients.js';
import { signal, UUID4 } from '../support/observed.js';
import { ADAPTERS, HTTP1_ADAPTERS, serve } from './adapters.js';

const echo = { path: '/', answer: () => ({ body: String(getRequestId()) }) };
const withId = (id: string | string[]) => ({ headers: { 'x-request-id': id } });

describe.each(ADAPTERS)('request IDs on $name', (adapter) => {
  test('makes a UUID4 and gives the same one to the handler, the request header, the response and the log', async () => {
    const app = await serve(adapter, [
      { path: '/', answer: (req) => ({ body: `${getRequestId()} ${req.headers['x-request-id']}` }) },
    ]);
    const { headers, text } = await app.send('/');
    await app.settled();
    const id = headers['x-request-id'];
    expect(id).toMatch(UUID4);
    expect(text).toBe(`${id} ${id}`);
    expect(app.logs[0].requestId).toBe(id);
  });

  test('keeps every valid incoming ID as sent', async () => {
    const app = await serve(adapter, [echo]);
    const ids = [
      'a',
      'f'.repeat(32),
      'Root=1-5759e988-bd86;Self=1',
      '{AB-12}',
      'host/x1-000042',
      'a,b',
      'x'.repeat(255),
    ];
    for (const id of ids) {
      expect(await app.send('/', withId(id))).toMatchObject({ text: id, headers: { 'x-request-id': id } });
    }
  });

  test('replaces every invalid one', async () => {
    const app = await serve(adapter, [echo]);
    for (const id of [
      '',
      'x'.repeat(256),
      'x'.repeat(8000),
      'a b',
      'a, b',
      'a"',
      "a'",
      'a\\',
      '<a',
      'a>',
      'é',
      'a\tb',
    ]) {
      const { status, text, headers } = await app.send('/', withId(id));
      expect([status, text, headers['x-request-id']]).toEqual([200, expect.stringMatching(UUID4), text]);
    }
  });

  test('takes the first of repeated headers', async () => {
    const app = await serve(adapter, [echo]);
    expect((await app.send('/', withId(['first', 'second']))).text).toBe('first');
    expect((await app.send('/', withId(['<bad>', 'second']))).text).toMatch(UUID4);
  });

  test('puts the ID on errors, 404s, redirects, 204s and HEAD', async () => {
    const app = await serve(adapter, [
      echo,
      { path: '/throw', answer: () => Promise.reject(new Error('boom')) },
      { path: '/moved', answer: () => ({ status: 302, headers: { location: '/' } }) },
      { path: '/empty', answer: () => ({ status: 204, body: '' }) },
    ]);
    const cases = [
      ['/throw', 500],
      ['/nowhere', 404],
      ['/moved', 302],
      ['/empty', 204],
      ['/', 200, 'HEAD'],
    ] as const;
    for (const [path, status, method] of cases) {
      expect(await app.send(path, { ...withId('id-1'), method })).toMatchObject({ status, ...withId('id-1') });
    }
  });

  test('uses a custom header in any letter case', async () => {
    const forward = { path: '/', answer: () => ({ body: JSON.stringify(forwardHeaders()) }) };
    const app = await serve(adapter, [forward], { requestId: { header: 'X-CORRELATION-id' } });
    const { headers, text } = await app.send('/', { headers: { 'X-Correlation-Id': 'mine', 'x-request-id': 'other' } });
    expect([headers['x-correlation-id'], headers['x-request-id']]).toEqual(['mine', undefined]);
    expect(JSON.parse(text)).toEqual({ 'X-CORRELATION-id': 'mine' });
  });

  test.each([true, false])('lets a route override response: %s', async (response) => {
    const route = { path: '/route', name: 'route', options: { requestId: { response: !response } } };
    const app = await serve(adapter, [echo, route], { requestId: { response } });
    expect('x-request-id' in (await app.send('/')).headers).toBe(response);
    expect('x-request-id' in (await app.send('/route')).headers).toBe(!response);
  });

  test('lets a route override the header, trust and generate', async () => {
    const app = await serve(adapter, [
      { ...echo, path: '/header', name: 'a', options: { requestId: { header: 'X-Trace' } } },
      { ...echo, path: '/distrust', name: 'b', options: { requestId: { trust: false } } },
      { ...echo, path: '/generate', name: 'c', options: { requestId: { generate: () => 'made' } } },
    ]);
    const traced = { headers: { 'x-trace': 't-1' } };
    expect(await app.send('/header', traced)).toMatchObject({ text: 't-1', ...traced });
    expect((await app.send('/distrust', withId('sent'))).text).toMatch(UUID4);
    expect((await app.send('/generate')).text).toBe('made');
    expect((await app.send('/generate', withId('sent'))).text).toBe('sent');
  });

  test('lets a route trust an ID that the app does not', async () => {
    const route = { ...echo, path: '/hook', name: 'hook', options: { requestId: { trust: true } } };
    const app = await serve(adapter, [echo, route], { requestId: { trust: false } });
    expect((await app.send('/', withId('sent'))).text).toMatch(UUID4);
    expect((await app.send('/hook', withId('sent'))).text).toBe('sent');
  });

  test('asks trust and generate once per request', async () => {
    let made = 0;
    const requestId = { trust: (req) => req.headers['x-inside'] === '1', generate: () => `made-${++made}` };
    const app = await serve(adapter, [{ ...echo, name: 'home' }], { requestId });
    expect((await app.send('/', withId('sent'))).text).toBe('made-1');
    expect((await app.send('/', { headers: { 'x-request-id': 'sent', 'x-inside': '1' } })).text).toBe('sent');
    expect(made).toBe(1);
  });

  test('falls back to a UUID when generate returns something unsafe', async () => {
    const app = await serve(adapter, [echo], { requestId: { generate: () => 'a\r\nSet-Cookie: x' } });
    expect((await app.send('/')).text).toMatch(UUID4);
    expect(app.faults.map((fault) => fault.code)).toEqual(['ERR_REQMETER_INVALID_ID']);
  });

  test('works with no meter', async () => {
    const app = await serve(adapter, [echo], { meter: undefined });
    expect((await app.send('/', withId('id-1'))).text).toBe('id-1');
    await expect.poll(() => app.logs).toMatchObject([{ requestId: 'id-1', route: '/' }]);
  });

  test('keeps the context after timers and in late data, end, finish and close listeners', async () => {
    const found = {};
    const listening = signal();
    const raw = async (req, res) => {
      await sleep(1);
      found.timer = getRequestId();
      for (const event of ['data', 'end']) req.on(event, () => Object.assign(found, { [event]: getRequestId() }));
      for (const event of ['finish', 'close']) res.on(event, () => Object.assign(found, { [event]: getRequestId() }));
      req.on('end', () => res.end());
      listening.fire();
    };
    const app = await serve(adapter, [{ method: 'POST', path: '/', raw }]);
    const call = app.open('/', { method: 'POST', ...withId('id-1') });
    call.upload.write('early');
    await listening.fired;
    call.upload.end('late');
    (await call.head).stream.resume();
    await expect.poll(() => found).toEqual({ timer: 'id-1', data: 'id-1', end: 'id-1', finish: 'id-1', close: 'id-1' });
  });

  test('shows no earlier ID to middleware in front of it on a kept-alive connection', async () => {
    const before: unknown[] = [];
    const slow = { method: 'POST', path: '/', answer: (req) => once(req.resume(), 'end').then(() => ({})) };
    const app = await serve(adapter, [slow], {}, { before: async () => void before.push(getRequestId()) });
    for (const id of ['a', 'b', 'c']) await app.send('/', { method: 'POST', body: 'x'.repeat(200_000), ...withId(id) });
    // On Fastify, Nest's module puts itself in front of every hook.
    expect(before).toEqual(adapter.name === 'Nest on Fastify' ? ['a', 'b', 'c'] : [undefined, undefined, undefined]);
  });

  test('bindContext and getRequestId(req) survive a callback pool, and the log never needed them', async () => {
    const pool = new EventEmitter();
    const waiting = signal();
    const raw = (req, res) => {
      const bound = bindContext(getRequestId);
      pool.once('free', () => res.end(`${getRequestId()} ${bound()} ${getRequestId(req)}`));
      waiting.fire();
    };
    const release = { path: '/release', answer: () => ({ body: String(pool.emit('free')) }) };
    const app = await serve(adapter, [{ path: '/wait', raw }, release]);
    const waiter = app.send('/wait', withId('waiter'));
    await waiting.fired;
    await app.send('/release', withId('other'));
    expect((await waiter).text).toBe('other waiter waiter');
    await app.settled(2);
    expect(app.logs.find((entry) => entry.route === '/wait')?.requestId).toBe('waiter');
  });
});

describe.each(HTTP1_ADAPTERS)('the ID header on $name', (adapter) => {
  test('is spelt as configured and sent once', async () => {
    const app = await serve(adapter, [{ ...echo, name: 'home' }]);
    const response = await sendRaw(app.port, 'GET / HTTP/1.1', 'x-request-id: id-1');
    expect(response.match(/x-request-id: .*/gi)).toEqual(['X-Request-ID: id-1']);
  });
});
