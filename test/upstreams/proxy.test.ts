import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import https from 'node:https';
import { PassThrough } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { getRequestId, wrap } from 'reqmeter';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect, sendRaw } from '../support/clients.js';
import { certificate, listen } from '../support/servers.js';
import { deadPeer, echo, serve, startPeer, startPool, startProxy, startRawPeer } from './support.js';

describe.each(['http1', 'http2'] as const)('over %s', (protocol) => {
  async function proxyTo(handler = echo, options = {}) {
    const peer = await startPeer(handler);
    return { peer, ...(await startProxy({ peers: [peer.peer], ...options }, protocol)) };
  }

  test('forwards the method, target, body and ID', async () => {
    const { peer, send, port } = await proxyTo();
    const response = await send('/a%20b/c?d=%zz', { method: 'PATCH', body: 'héllo' });
    expect(JSON.parse(response.text)).toMatchObject({
      method: 'PATCH',
      url: '/a%20b/c?d=%zz',
      body: 'héllo',
      headers: {
        host: peer.address,
        'x-request-id': response.headers['x-request-id'],
        'x-forwarded-for': '127.0.0.1',
        'x-forwarded-proto': 'http',
        'x-forwarded-host': `127.0.0.1:${port}`,
      },
    });
  });

  test('passes on the status, repeated cookies, compressed bytes and non-ASCII headers', async () => {
    const body = gzipSync('zipped');
    const head = [
      'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 418 Teapot',
      `Content-Length: ${body.length}`,
      'Content-Disposition: attachment; filename="café"',
      'Content-Encoding: gzip',
      'Set-Cookie: a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT',
      'Set-Cookie: b=2',
      'Connection: close, X-Hop',
      'X-Hop: 1',
      'Proxy-Authenticate: Basic',
      'X-Request-ID: the-peers-own',
    ];
    const { peer } = await startRawPeer(`${head.join('\r\n')}\r\n\r\n${body.toString('latin1')}`);
    const { send } = await startProxy({ peers: [peer] }, protocol);
    const { status, headers, bytes } = await send('/', { headers: { 'x-request-id': 'abc' } });
    expect({ status, bytes }).toEqual({ status: 418, bytes: body });
    expect(headers).toMatchObject({
      'set-cookie': ['a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT', 'b=2'],
      'content-disposition': 'attachment; filename="café"',
      'x-request-id': 'abc',
    });
    expect(headers).not.toHaveProperty('x-hop');
    expect(headers).not.toHaveProperty('proxy-authenticate');
  });

  test.each([
    ['HEAD', 200],
    ['GET', 304],
  ])('keeps the length of a %s answered %i, which has no body', async (method, status) => {
    const { send, metrics } = await proxyTo((_req, res) => res.writeHead(status, { 'content-length': 42 }).end());
    expect(await send('/', { method })).toMatchObject({ status, text: '', headers: { 'content-length': '42' } });
    expect(metrics.counter('upstream.requests.sent')).toBe(1);
  });

  test('believes X-Forwarded-* only from a trusted client', async () => {
    const { json } = await proxyTo(echo, { trustForwarded: (req) => req.url === '/trusted' });
    const headers = {
      'x-forwarded-for': ['10.1.1.1', '10.2.2.2'],
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'claimed.test',
      'x-forwarded-port': '1234567',
      x_forwarded_for: '10.1.1.1',
      'x-real-ip': '10.1.1.1',
      forwarded: 'for=10.1.1.1',
    };
    expect(JSON.stringify((await json('/', { headers })).headers)).not.toMatch(/10\.1\.1|https|claimed|1234567/);
    expect((await json('/trusted', { headers })).headers).toMatchObject({
      ...headers,
      'x-forwarded-for': '10.1.1.1, 10.2.2.2, 127.0.0.1',
    });
  });

  test('streams both ways at once, and sends the head of a silent stream', async () => {
    const { open } = await proxyTo((req, res) => {
      res.flushHeaders();
      req.once('data', () => req.pipe(res));
    });
    const { upload, head } = open('/', { method: 'POST' });
    upload.write('unanswered');
    const { stream } = await head;
    upload.write('ping');
    expect(String((await once(stream, 'data'))[0])).toBe('ping');
    upload.end();
    await once(stream, 'end');
  });

  test('carries a body that fills every buffer on the way', async () => {
    const body = Buffer.alloc(8 * 1024 * 1024, 'abcdefg');
    const { send } = await proxyTo(async (req, res) => res.end(await buffer(req)));
    expect((await send('/', { method: 'POST', body })).bytes.equals(body)).toBe(true);
  });

  test.each([5, 300_000])('shares a body of %i bytes with middleware that listens to it', async (size) => {
    const { pool } = startPool({ peers: [(await startPeer()).peer], headers: () => setTimeout(20, {}) });
    let overheard = '';
    const { json } = await serve((req, res) => {
      req.on('data', (chunk) => {
        overheard += chunk;
      });
      pool.proxy(req, res);
    }, protocol);
    const body = 'x'.repeat(size);
    expect([(await json('/', { method: 'POST', body })).body, overheard]).toEqual([body, body]);
  });

  test('passes on an answer that comes before the upload ends, and stays usable', async () => {
    const { open, send } = await proxyTo((_req, res) => res.writeHead(413).end('too big'));
    const { upload, head } = open('/', { method: 'POST' });
    upload.write('start');
    // Read through a pipe, because reading an HTTP/2 stream to its end directly would destroy the upload.
    expect(await text((await head).stream.pipe(new PassThrough()))).toBe('too big');
    await new Promise((resolve) => upload.end(Buffer.alloc(8 * 1024 * 1024), resolve));
    expect((await send('/')).status).toBe(413);
  });

  test.each(['GET', 'HEAD', 'PUT'])('cuts off the peer when the client of a %s leaves', async (method) => {
    const { peer, open, metrics } = await proxyTo((req) => req.resume());
    const { upload, leave } = open('/', { method });
    if (method === 'PUT') upload.write('half');
    else upload.end();
    await expect.poll(() => peer.requests.length).toBe(1);
    const [request] = peer.requests;
    const { socket } = request;
    leave();
    await expect.poll(() => socket.destroyed).toBe(true);
    expect(request.complete).toBe(method !== 'PUT');
    expect(metrics.timing('upstream.request.duration', { status_class: 'aborted' })).toHaveLength(1);
    expect(metrics.counter('upstream.requests.dropped')).toBe(0);
  });

  test('sends nothing for a client that left during earlier middleware', async () => {
    const peer = await startPeer();
    const { pool } = startPool({ peers: [peer.peer] });
    const steps: string[] = [];
    const { open, send } = await serve(async (req, res) => {
      if (req.url === '/left') {
        steps.push('arrived');
        await once(res, 'close');
      }
      pool.proxy(req, res);
      steps.push('proxied');
    }, protocol);
    const { upload, leave } = open('/left');
    upload.end();
    await expect.poll(() => steps).toEqual(['arrived']);
    leave();
    await expect.poll(() => steps).toEqual(['arrived', 'proxied']);
    await send('/stayed');
    expect(peer.requests.map(({ url }) => url)).toEqual(['/stayed']);
  });

  test('never passes half a response off as whole', async () => {
    const { peer, open, metrics } = await proxyTo((_req, res) => res.write('half'));
    const { upload, head } = open('/');
    upload.end();
    const { stream } = await head;
    await once(stream, 'readable');
    await peer.close();
    await expect(text(stream)).rejects.toThrow();
    expect(metrics.counter('upstream.requests.dropped', { cause: 'peer_failed' })).toBe(1);
  });

  test('answers 502, 503 and 504 with the ID and nothing about the peers', async () => {
    const { peer, pool, send } = await proxyTo(() => {}, { timeoutMs: 1 });
    const cases = [
      [[await deadPeer()], 502, 'Bad Gateway'],
      [[], 503, 'Service Unavailable'],
      [[peer.peer], 504, 'Gateway Timeout'],
    ] as const;
    for (const [peers, status, error] of cases) {
      await pool.replace(peers);
      const response = await send('/', { method: 'POST', body: 'x', headers: { 'x-request-id': 'abc' } });
      expect(response).toMatchObject({ status, headers: { 'x-request-id': 'abc' } });
      expect(JSON.parse(response.text)).toEqual({ error, requestId: 'abc' });
    }
  });
});

test('a request cannot choose its host', async () => {
  const [peer, other] = [await startPeer(), await startPeer()];
  const { port } = await startProxy({ allowAmbiguousPaths: true, peers: [peer.peer] });
  const targets = {
    [`${other.url}/a?b`]: '/a?b',
    [`HTTP://user:pw@${other.address}?b`]: '/?b',
    [`//${other.address}/a`]: `//${other.address}/a`,
    [`/\\${other.address}`]: `/\\${other.address}`,
  };
  for (const target of Object.keys(targets)) await sendRaw(port, `GET ${target} HTTP/1.1`, `Host: ${other.address}`);
  expect(peer.requests.map(({ url }) => url)).toEqual(Object.values(targets));
  expect(peer.requests.map(({ headers }) => headers.host)).not.toContain(other.address);
  expect(await sendRaw(port, 'OPTIONS * HTTP/1.1')).toMatch(/^HTTP\/1.1 400/);
  expect(await sendRaw(port, `GET ftp://${other.address}/ HTTP/1.1`)).toMatch(/^HTTP\/1.1 400/);
  expect(other.requests).toEqual([]);
});

test('drops hop-by-hop headers, but none that middleware set', async () => {
  const { pool } = startPool({ peers: [(await startPeer()).peer] });
  const { json } = await serve(
    wrap((req, res) => {
      Object.assign(req.headers, { 'x-user-id': 'u1', 'x-tenant': 'real', 'X-Forwarded-User': 'u1' });
      delete req.headers.cookie;
      pool.proxy(req, res);
    }),
  );
  const sent = {
    connection: 'Upgrade, X-Hop, x-user-id, x-tenant, x-request-id, x-forwarded-for',
    upgrade: 'h2c',
    te: 'trailers',
    cookie: 'session=1',
    'proxy-authorization': 'Basic eA==',
    'x-hop': '1',
    'x-user-id': 'u1',
    'x-tenant': 'claimed',
    'x-request-id': 'abc',
  };
  expect((await json('/', { headers: sent })).headers).toEqual({
    connection: 'keep-alive',
    host: expect.any(String),
    'x-user-id': 'u1',
    'x-tenant': 'real',
    'x-request-id': 'abc',
    'x-forwarded-user': 'u1',
    via: '1.1 reqmeter',
    'x-forwarded-for': '127.0.0.1',
    'x-forwarded-proto': 'http',
    'x-forwarded-host': expect.any(String),
  });
});

test('leaves Expect to Node, and refuses a transfer coding that it cannot undo', async () => {
  const { open, port } = await startProxy({ peers: [(await startPeer()).peer] });
  const { upload, head } = open('/', { method: 'POST', headers: { expect: '100-continue' } });
  await once(upload, 'continue');
  upload.end('go');
  const seen = JSON.parse(await text((await head).stream));
  expect([seen.body, seen.headers.expect]).toEqual(['go', undefined]);
  expect(await sendRaw(port, 'POST / HTTP/1.1', 'Transfer-Encoding: gzip, chunked')).toMatch(/^HTTP\/1.1 501/);
});

test('answers pipelined requests in order', async () => {
  const { port } = await startProxy({ peers: [(await startPeer()).peer] });
  const connection = await connect(port);
  connection.socket.write(['/1', '/2', '/3'].map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''));
  await expect.poll(() => connection.received).toMatch(/"\/1".*"\/2".*"\/3"/s);
});

test('follows no redirect, and hides the address of a peer that redirects to itself', async () => {
  const other = await startPeer();
  const peer = await startPeer((req, res) => {
    const location = req.url === '/away' ? `${other.url}/x` : `http://${req.headers.host}${req.url}/`;
    res.writeHead(302, { location }).end();
  });
  const { send } = await startProxy({ allowAmbiguousPaths: true, peers: [peer.peer] });
  expect((await send('/away')).headers.location).toBe(`${other.url}/x`);
  expect((await send('/docs')).headers.location).toBe('/docs/');
  expect((await send('//a.test')).headers.location).toBe('/.//a.test/');
  expect(other.requests).toEqual([]);
});

test('answers 502 to a head that HTTP/2 cannot carry', async () => {
  const { peer } = await startRawPeer('HTTP/1.1 200 OK\r\nETag: "a"\r\nETag: "b"\r\nContent-Length: 0\r\n\r\n');
  const { send } = await startProxy({ peers: [peer] }, 'http2');
  expect((await send('/')).status).toBe(502);
});

test('computes headers and the path per request', async () => {
  const { json, send, metrics } = await startProxy({
    allowAmbiguousPaths: true,
    peers: [(await startPeer()).peer],
    path: (req) => `/v2${req.url}`,
    headers: async (req) => ({ Host: 'shop.test', Cookie: undefined, 'X-Path': decodeURIComponent(req.url) }),
  });
  const seen = await json('/a', { headers: { cookie: 'a=1' } });
  expect(seen).toMatchObject({ url: '/v2/a', headers: { host: 'shop.test', 'x-path': '/a' } });
  expect(seen.headers).not.toHaveProperty('cookie');
  expect((await send('/%zz')).status).toBe(500);
  expect((await send('/%0d%0aforged:1')).status).toBe(500);
  expect(metrics.counter('upstream.requests.dropped', { cause: 'invalid_request' })).toBe(1);
});

test('forwards the ID under its configured name, and makes one for an app that has none', async () => {
  const { pool } = startPool({ peers: [(await startPeer()).peer] });
  const named = await serve(wrap(pool.proxy, { requestId: { header: 'X-Trace', generate: () => 'made' } }));
  const { headers } = await named.json('/');
  expect([headers['x-trace'], headers['x-request-id']]).toEqual(['made', undefined]);
  const bare = await serve(pool.proxy);
  expect((await bare.json('/', { headers: { 'x-request-id': 'abc' } })).headers['x-request-id']).toBe('abc');
  expect((await bare.json('/', { headers: { 'x-request-id': '<a>' } })).headers['x-request-id']).toHaveLength(36);
});

test('enters no async context for an app that has none, since that slows every promise on Node 20', async () => {
  const { pool } = startPool({ peers: [(await startPeer()).peer] });
  const bare = await serve(pool.proxy);
  const run = vi.spyOn(AsyncLocalStorage.prototype, 'run');
  onTestFinished(() => run.mockRestore());
  expect((await bare.json('/')).headers['x-request-id']).toHaveLength(36);
  expect(run).not.toHaveBeenCalled();
});

test('writes each response in its own context, on a connection that another request opened', async () => {
  const peer = await startPeer();
  const { pool } = startPool({ peers: [peer.peer] });
  const seen: unknown[] = [];
  const { send } = await serve(
    wrap((req, res) => {
      const { end } = res;
      res.end = (...args) => seen.push(getRequestId()) && end.apply(res, args);
      pool.proxy(req, res);
    }),
  );
  const ids = [...'abcdef'];
  for (const id of ids) await send('/', { headers: { 'x-request-id': id } });
  expect(seen).toEqual(ids);
  expect(peer.sockets.size).toBeLessThan(ids.length);
});

test('speaks HTTPS to peers that it can verify', async () => {
  const keys = await certificate();
  const peers = [{ address: `127.0.0.1:${(await listen(https.createServer(keys, echo))).port}` }];
  expect((await (await startProxy({ peers, tls: { ca: keys.cert } })).send('/')).status).toBe(200);
  const named = { peers, tls: { ca: keys.cert, servername: 'localhost' }, headers: () => ({ host: 'shop.test' }) };
  expect((await (await startProxy(named)).send('/')).status).toBe(200);
  expect((await (await startProxy({ peers, tls: true })).send('/')).status).toBe(502);
});
