import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { connect, sendRaw } from '../support/clients.js';
import { observe, signal } from '../support/observed.js';
import { ADAPTERS, HTTP1_ADAPTERS, serve } from './adapters.js';

const closed = (res) => new Promise((resolve) => (res.stream ?? res).once('close', resolve));

describe.each(ADAPTERS)('the lifecycle on $name', (adapter) => {
  test('records one timing, one count and one log line', async () => {
    const seen = observe({ service: 'shop' });
    const route = { path: '/users/:id', name: 'user', answer: () => ({ status: 404, body: 'nobody' }) };
    const app = await serve(adapter, [route], {}, { seen });
    await app.send('/users/42?token=secret', { headers: { 'x-request-id': 'id-1' } });
    const tags = {
      service: 'shop',
      method: 'GET',
      route: '/users/:id',
      route_name: 'user',
      status: '404',
      status_class: '4xx',
    };
    expect(await app.settled()).toEqual([tags]);
    expect(app.tags('http.server.request.duration')).toEqual([tags]);
    expect(app.tags('http.server.errors')).toEqual([]);
    expect(app.logs).toEqual([
      {
        time: expect.stringMatching(/^\d{4}-.*Z$/),
        requestId: 'id-1',
        method: 'GET',
        path: '/users/42',
        route: '/users/:id',
        name: 'user',
        status: 404,
        aborted: false,
        durationMs: expect.closeTo(app.values('http.server.request.duration')[0], 2),
        remoteAddress: '127.0.0.1',
        clientAddress: '127.0.0.1',
        bytes: 6,
      },
    ]);
  });

  test('stays in flight until the last byte, on a clock that ignores the date', async () => {
    const release = signal();
    const raw = async (_req, res) => {
      res.write('first');
      await release.fired;
      res.end('last');
    };
    const app = await serve(adapter, [{ path: '/', raw }]);
    const call = app.open('/');
    call.upload.end();
    (await call.head).stream.resume();
    const heldFrom = performance.now();
    await sleep(20);
    expect([app.inFlight(), app.tags()]).toEqual([1, []]);
    const clock = vi.spyOn(Date, 'now').mockReturnValue(0);
    onTestFinished(() => clock.mockRestore());
    const held = performance.now() - heldFrom;
    release.fire();
    await app.settled();
    expect(app.values('http.server.request.duration')[0]).toBeGreaterThan(held);
  });

  test('counts a thrown error under its route and class', async () => {
    class OutOfStock extends Error {}
    const app = await serve(adapter, [
      { path: '/orders/:id', answer: () => Promise.reject(new OutOfStock('none left')) },
    ]);
    expect((await app.send('/orders/9')).status).toBe(500);
    expect(await app.settled()).toMatchObject([{ route: '/orders/:id', status: '500', status_class: '5xx' }]);
    expect(app.tags('http.server.errors')).toEqual([{ method: 'GET', route: '/orders/:id', error_type: 'OutOfStock' }]);
    expect(app.logs[0].error).toBe('OutOfStock: none left');
  });

  test('counts an error thrown while the body is being read', async () => {
    const answer = async (req) => {
      for await (const _chunk of req) throw new RangeError('too large');
      return {};
    };
    const app = await serve(adapter, [{ method: 'POST', path: '/', answer }]);
    const call = app.open('/', { method: 'POST', headers: { 'content-type': 'a/b' } });
    call.upload.write('some');
    (await call.head).stream.resume();
    expect(await app.settled()).toMatchObject([{ status: '500' }]);
    expect(app.tags('http.server.errors')).toMatchObject([{ error_type: 'RangeError' }]);
  });

  test('records the status that was sent, not one set afterwards', async () => {
    const raw = (_req, res) => {
      res.write('sent as 200');
      res.statusCode = 500;
      res.end();
    };
    const app = await serve(adapter, [{ path: '/', raw }]);
    expect((await app.send('/')).status).toBe(200);
    expect(await app.settled()).toMatchObject([{ status: '200' }]);
  });

  test.each(['GET', 'HEAD'])('records a %s client that leaves first as 499, and not the late reply', async (method) => {
    const [arrived, replied] = [signal(), signal()];
    const answer = async (_req, res) => {
      arrived.fire();
      await closed(res);
      setImmediate(replied.fire);
      return { status: 201 };
    };
    const app = await serve(adapter, [{ path: '/slow/:id', answer }]);
    const call = app.open('/slow/1', { method });
    call.upload.end();
    await arrived.fired;
    call.leave();
    await replied.fired;
    expect(await app.settled()).toMatchObject([{ route: '/slow/:id', status: '499', status_class: 'aborted' }]);
    expect(app.logs).toMatchObject([{ status: 499, aborted: true, remoteAddress: '127.0.0.1' }]);
  });

  test('records a client that leaves server-sent events with the status it was sent', async () => {
    const raw = (_req, res) => res.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
    const app = await serve(adapter, [{ path: '/events', raw }]);
    const call = app.open('/events');
    call.upload.end();
    await once((await call.head).stream, 'data');
    call.leave();
    expect(await app.settled()).toMatchObject([{ route: '/events', status: '200', status_class: 'aborted' }]);
  });

  test('records a client that leaves a download the app has already ended', async () => {
    const app = await serve(adapter, [{ path: '/big', raw: (_req, res) => res.end(Buffer.alloc(32 << 20)) }]);
    const call = app.open('/big');
    call.upload.end();
    await call.head;
    call.leave();
    expect(await app.settled()).toMatchObject([{ status: '200', status_class: 'aborted' }]);
  });

  test('records an abandoned upload as 499 and not as an error', async () => {
    const reading = signal();
    const answer = (req) =>
      new Promise((_resolve, reject) => {
        req.once('data', reading.fire).once('aborted', () => reject(new Error('request aborted')));
      });
    const app = await serve(adapter, [{ method: 'POST', path: '/upload', answer }]);
    const call = app.open('/upload', { method: 'POST', headers: { 'content-length': '1000', 'content-type': 'a/b' } });
    call.upload.write('some');
    await reading.fired;
    call.leave();
    expect(await app.settled()).toMatchObject([{ route: '/upload', status: '499', status_class: 'aborted' }]);
    expect(app.tags('http.server.errors')).toEqual([]);
  });

  test('records a response that the server cuts short', async () => {
    const received = signal();
    const raw = async (_req, res) => {
      res.write('half');
      await received.fired;
      res.destroy();
    };
    const app = await serve(adapter, [{ path: '/', raw }]);
    const call = app.open('/');
    call.upload.end();
    await call.head;
    received.fire();
    expect(await app.settled()).toMatchObject([{ status: '200', status_class: 'aborted' }]);
  });

  test('records a client that left while earlier middleware was busy', async () => {
    const arrived = signal();
    const before = async (_req, res) => {
      arrived.fire();
      await closed(res);
    };
    const app = await serve(adapter, [{ path: '/' }], {}, { before });
    const call = app.open('/');
    call.upload.end();
    await arrived.fired;
    call.leave();
    expect(await app.settled()).toMatchObject([{ status: '499', status_class: 'aborted' }]);
  });

  test('measures once per meter, however many layers there are', async () => {
    const [seen, second] = [observe(), observe()];
    const child = seen.meter.child({ tags: { team: 'web' } });
    const layers = [
      seen.options,
      { meter: seen.meter },
      { meter: second.meter, tags: { copy: 2 }, ignore: '/only-first' },
    ];
    const routes = [{ path: '/', name: 'home', options: { meter: child } }, { path: '/only-first' }];
    const app = await serve(adapter, routes, {}, { seen, layers });
    await app.send('/');
    await app.send('/only-first');
    expect((await seen.settled(2)).map(({ team, copy }) => [team, copy])).toEqual([
      ['web', undefined],
      [undefined, undefined],
    ]);
    expect(await second.settled(1)).toMatchObject([{ route_name: 'home', copy: '2' }]);
    expect(seen.logs).toHaveLength(2);
  });

  test('measures a named route with no app-wide layer', async () => {
    const seen = observe();
    const answer = () => Promise.reject(new RangeError('no'));
    const routes = [{ path: '/users/:id', name: 'user', options: seen.options, answer }, { path: '/other' }];
    const app = await serve(adapter, routes, {}, { seen, layers: [] });
    expect((await app.send('/users/1')).headers).toHaveProperty('x-request-id');
    expect((await app.send('/other')).headers).not.toHaveProperty('x-request-id');
    expect(await app.settled()).toMatchObject([{ route: '/users/:id', route_name: 'user', status: '500' }]);
    expect(app.tags('http.server.errors')).toMatchObject([{ error_type: 'RangeError' }]);
  });

  test('serves and counts a request whose callbacks all throw', async () => {
    const fail = () => {
      throw new Error('callback failed');
    };
    const options = {
      tags: fail,
      route: fail,
      ignore: fail,
      accessLog: async () => fail(),
      requestId: { trust: fail, generate: fail },
    };
    const app = await serve(adapter, [{ path: '/' }], options);
    expect(await app.send('/', { headers: { 'x-request-id': 'sent' } })).toMatchObject({ status: 200, text: 'ok' });
    expect(await app.routes()).toEqual(['/']);
    expect(app.faults.map((fault) => /"(.*)"/.exec(fault.message)?.[1]).sort()).toEqual([
      'accessLog',
      'ignore',
      'requestId.generate',
      'requestId.trust',
      'route',
      'tags',
    ]);
    expect(app.faults[0].cause).toMatchObject({ message: 'callback failed' });
  });

  test('records as many requests as were made, over random mixes of success, error and disconnect', async () => {
    const arrivals = new Map();
    const hold = (req, res) => {
      if (req.url.includes('streaming')) res.write('x');
      arrivals.get(req.url).fire();
    };
    const app = await serve(adapter, [
      { path: '/ok/:n' },
      { path: '/error/:n', answer: () => Promise.reject(new Error('boom')) },
      { path: '/waiting/:n', raw: hold },
      { path: '/streaming/:n', raw: hold },
    ]);
    const outcomes = {
      ok: '200 2xx',
      error: '500 5xx',
      missing: '404 4xx',
      waiting: '499 aborted',
      streaming: '200 aborted',
    };
    const expected: string[] = [];
    async function play(kind: string) {
      const path = `/${kind}/${expected.push(outcomes[kind])}`;
      if (!outcomes[kind].endsWith('aborted')) return void (await app.send(path));
      arrivals.set(path, signal());
      const call = app.open(path);
      call.upload.end();
      await (kind === 'streaming' ? call.head : arrivals.get(path).fired);
      call.leave();
    }
    const mixes = fc.array(fc.constantFrom(...Object.keys(outcomes)), { minLength: 5, maxLength: 30 });
    const property = fc.asyncProperty(mixes, async (kinds) => {
      await Promise.all(kinds.map(play));
      const records = await app.settled(expected.length);
      expect(records.map((tags) => `${tags.status} ${tags.status_class}`).sort()).toEqual(expected.toSorted());
      expect(app.logs).toHaveLength(expected.length);
    });
    await fc.assert(property, { seed: 7, numRuns: 8, endOnFailure: true });
  });
});

describe.each(HTTP1_ADAPTERS)('HTTP/1 connections on $name', (adapter) => {
  test('records every pipelined request of a client that leaves, with no listener warning', async () => {
    const warnings = vi.fn();
    process.on('warning', warnings);
    onTestFinished(() => void process.off('warning', warnings));
    const app = await serve(adapter, [{ path: '/hang', raw: () => {} }, { path: '/quick' }]);
    const { socket } = await connect(app.port);
    socket.write(
      ['/hang', ...Array(24).fill('/quick')].map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''),
    );
    await expect.poll(app.inFlight).toBe(25);
    socket.destroy();
    expect(new Set((await app.settled(25)).map((tags) => tags.status))).toEqual(new Set(['499']));
    expect(warnings).not.toHaveBeenCalled();
  });

  test('records pipelined requests that are all answered', async () => {
    const app = await serve(adapter, [{ path: '/slow', answer: () => sleep(5, { status: 202 }) }, { path: '/quick' }]);
    const { socket } = await connect(app.port);
    socket.write(['/slow', '/quick', '/quick'].map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''));
    expect((await app.settled(3)).map((tags) => tags.status + tags.status_class)).toEqual([
      '2022xx',
      '2002xx',
      '2002xx',
    ]);
  });

  test('records 499 when the headers were prepared but never sent', async () => {
    const prepared = signal();
    const app = await serve(adapter, [{ path: '/', raw: (_req, res) => prepared.fire(void res.writeHead(200)) }]);
    const call = app.open('/');
    call.upload.end();
    await prepared.fired;
    call.leave();
    expect(await app.settled()).toMatchObject([{ status: '499' }]);
  });

  test("records Node's own answer to a malformed body", async () => {
    const app = await serve(adapter, [{ method: 'POST', path: '/', raw: (req) => req.on('error', () => {}).resume() }]);
    const connection = await connect(app.port);
    connection.socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Type: a/b\r\nTransfer-Encoding: chunked\r\n\r\n');
    await expect.poll(app.inFlight).toBe(1);
    connection.socket.write('not a size\r\n');
    await connection.closed;
    expect(connection.received).toContain('400 Bad Request');
    expect(await app.settled()).toMatchObject([{ status: '400', status_class: 'aborted' }]);
  });

  test('counts the error that a response is destroyed with', async () => {
    const raw = (_req, res) => res.write('half', () => res.destroy(new RangeError('disk')));
    const app = await serve(adapter, [{ path: '/', raw }]);
    await sendRaw(app.port, 'GET / HTTP/1.1');
    expect(await app.settled()).toMatchObject([{ status: '200', status_class: 'aborted' }]);
    expect(app.tags('http.server.errors')).toMatchObject([{ error_type: 'RangeError' }]);
  });

  test('sees no abort in a client that hangs up with the whole body', async () => {
    const raw = (_req, res) => res.writeHead(200, { 'Content-Length': 4 }).write('body');
    const app = await serve(adapter, [{ path: '/', raw }]);
    const connection = await connect(app.port);
    connection.socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    await expect.poll(() => connection.received).toContain('body');
    connection.socket.end();
    expect(await app.settled()).toMatchObject([{ status: '200', status_class: '2xx' }]);
  });

  test('sees no abort in a server that closes the connection after its answer', async () => {
    const raw = (req, res) => {
      res.writeHead(413).end('too large');
      req.socket.destroy();
    };
    const app = await serve(adapter, [{ path: '/', raw }]);
    expect(await sendRaw(app.port, 'GET / HTTP/1.1')).toContain('too large');
    expect(await app.settled()).toMatchObject([{ status: '413', status_class: '4xx' }]);
  });

  test('counts a WebSocket upgrade once, as 101, while the socket lives on', async () => {
    const sockets = new WebSocketServer({ noServer: true });
    const raw = (req) => sockets.handleUpgrade(req, req.socket, Buffer.alloc(0), (socket) => socket.send('hello'));
    const app = await serve(adapter, [{ path: '/live', raw }]);
    const client = new WebSocket(`ws://127.0.0.1:${app.port}/live`);
    expect(String(await once(client, 'message'))).toContain('hello');
    expect(await app.settled()).toMatchObject([{ route: '/live', status: '101', status_class: '1xx' }]);
    client.terminate();
    await once(client, 'close');
    expect(await app.settled()).toHaveLength(1);
  });

  test('records a refused or ignored upgrade with its own status', async () => {
    const sockets = new WebSocketServer({ noServer: true });
    const raw = (req) => sockets.handleUpgrade(req, req.socket, Buffer.alloc(0), () => {});
    const app = await serve(adapter, [{ path: '/live', raw }, { path: '/' }]);
    expect(await sendRaw(app.port, 'GET /live HTTP/1.1', 'Upgrade: websocket')).toContain('400 Bad Request');
    expect(await sendRaw(app.port, 'GET / HTTP/1.1', 'Upgrade: h2c')).toContain('200 OK');
    expect((await app.settled(2)).map((tags) => tags.status + tags.status_class)).toEqual(['4004xx', '2002xx']);
  });

  test('leaves every response byte for byte as it was, odd requests included, and counts each', async () => {
    const frozen = Object.freeze({ 'X-One': '1' });
    const routes = [
      { path: '/users/:id', answer: () => ({ headers: { 'x-custom': 'a' }, body: 'user' }) },
      { path: '/reason', raw: (_req, res) => res.writeHead(200, 'Fine', frozen).end('a') },
      { path: '/list', raw: (_req, res) => res.writeHead(200, ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2']).end('a') },
      { path: '/chunks', raw: (_req, res) => res.write('a') && res.end('b') },
    ];
    const app = await serve(adapter, routes, { sizes: true });
    const bare = await serve(adapter, routes, {}, { layers: [] });
    const requests = [
      ...['/users/1', '/reason', '/list', '/chunks', '/nowhere', '//', '///a', '/%', '/a/%E0%A4%A'].map((path) => [
        `GET ${path} HTTP/1.1`,
      ]),
      ['GET /users/1 HTTP/1.0'],
      ['HEAD /users/1 HTTP/1.1'],
      ['OPTIONS * HTTP/1.1'],
      ['GET /users/1 HTTP/1.1', 'Host: [not a host'],
      ['GET http://user:password@example.com/users/1?q HTTP/1.1'],
    ].filter((lines) => !adapter.refuses?.test(lines.join()));
    const undated = (response: string) => response.replace(/Date: .*\r\n/, '');
    for (const [line, ...headers] of requests) {
      const response = undated(await sendRaw(app.port, line, ...headers));
      expect(response, line).toMatch(/X-Request-ID: /);
      expect(response.replace(/X-Request-ID: .*\r\n/, '')).toBe(undated(await sendRaw(bare.port, line, ...headers)));
    }
    await app.settled(requests.length);
    expect(app.faults).toEqual([]);
    expect(app.logs.at(-1)?.path).toBe('/users/1');
  });
});
