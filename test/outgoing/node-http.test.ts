import { once } from 'node:events';
import http, { get, request } from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { Readable } from 'node:stream';
import axios from 'axios';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { runWithRequestId } from 'reqmeter';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { certificate } from '../support/servers.js';
import { bodyOf, DURATION, responseOf, upstream, watch } from './support.js';

const host = '127.0.0.1';
const { request: takenEarly } = http;
const inRequest = (work) => runWithRequestId('id-1', work);

function afterContinue(req) {
  return req.on('continue', () => req.end('body'));
}

test.each(
  Object.entries({
    'a string': ({ url }) => http.get(url),
    'a URL': ({ url }) => http.get(new URL(url)),
    'a URL and a callback': ({ url }) => http.get(url, () => {}),
    'options and a callback': ({ port }) => http.get({ hostname: host, port: String(port) }, () => {}),
    'options that override the URL': ({ port }) => http.get('http://localhost:1', { hostname: host, port }, () => {}),
    'frozen options': ({ port }) => http.get(Object.freeze({ host, port, headers: Object.freeze({}) })),
    'a named import of get': ({ url }) => get(url),
    'a named import of request': ({ url }) => request(url).end(),
    'a reference taken earlier': ({ url }) => takenEarly(url).end(),
    'the ClientRequest constructor': ({ url }) => new http.ClientRequest(url).end(),
    'a flat header array': ({ url }) => get(url, { headers: Object.freeze(['Host', 'x', 'A', 'X-Request-ID: no']) }),
    'header pairs': ({ url }) => get(url, { headers: [['Host', 'x']] }),
    'another Host header': ({ url }) => get(url, { headers: { host: 'example.test:1' } }),
    Expect: ({ url }) => afterContinue(request(url, { method: 'PUT', headers: { Expect: '100-continue' } })),
    'Expect in an array': ({ url }) =>
      afterContinue(request(url, { method: 'PUT', headers: ['Host', 'x', 'Expect', '100-continue'] })),
    'a streamed upload': ({ url }) => Readable.from(['a', 'b']).pipe(request(url, { method: 'POST' })),
    'no shared agent': ({ url }) => get(url, { agent: false }),
    createConnection: ({ url, port }) => get(url, { createConnection: () => net.connect(port, host) }),
    "an agent not built on Node's": ({ url, port }) =>
      get(url, { agent: { addRequest: (req) => setImmediate(() => req.onSocket(net.connect(port, host))) } }),
  }),
)('works with %s', async (_name, send) => {
  const server = await upstream();
  const seen = watch([`${host}:${server.port}`]);
  expect(await bodyOf(inRequest(() => send(server)))).toBe('id-1');
  expect(await seen.calls()).toMatchObject([{ server_address: host, server_port: String(server.port), status: '200' }]);
});

test('node:https, directly and through a tunnel', async () => {
  const tls = await certificate();
  const [{ port }, proxy] = [await upstream(tls), await upstream()];
  proxy.server.on('connect', (req, socket) => {
    proxy.requests.push(req);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(net.connect(port, host).on('error', () => {})).pipe(socket.on('error', () => {}));
  });
  const seen = watch([`localhost:${port}`]);
  const url = `https://localhost:${port}`;
  for (const agent of [undefined, new HttpsProxyAgent(proxy.url)]) {
    expect(await bodyOf(inRequest(() => https.get(url, { ca: tls.cert, agent })))).toBe('id-1');
    expect(await bodyOf(inRequest(() => https.request(url, { ca: tls.cert, agent }).end()))).toBe('id-1');
  }
  expect(proxy.requests.map((req) => req.headers['x-request-id'])).toEqual([undefined, undefined]);
  expect((await seen.calls(4)).map((tags) => Number(tags.server_port))).toEqual([port, port, port, port]);
});

test('through a forward proxy, the host that counts is the one in the URL', async () => {
  const { port } = await upstream();
  const seen = watch([host, 'api.internal']);
  const viaProxy = async (url) => (await axios.get(url, { proxy: { protocol: 'http', host, port } })).data;
  expect(await inRequest(() => viaProxy('http://outside.test/'))).toBe('none');
  expect(await inRequest(() => viaProxy('http://api.internal:8080/'))).toBe('id-1');
  expect(await seen.calls(2)).toMatchObject([
    { server_address: 'outside.test', server_port: '80' },
    { server_address: 'api.internal', server_port: '8080' },
  ]);
});

test("the caller's header wins in an array, beside Expect and when set later", async () => {
  const { url } = await upstream();
  watch();
  const headers = { expect: '100-continue', 'x-request-id': 'mine' };
  const sent = inRequest(() => [
    get(url, { headers: ['Host', 'x', 'x-request-ID', 'mine'] }),
    afterContinue(request(url, { method: 'PUT', headers })),
    request(url).setHeader('x-request-id', 'mine').end(),
  ]);
  expect(await Promise.all(sent.map(bodyOf))).toEqual(['mine', 'mine', 'mine']);
});

test('calls that queue for one socket keep their own IDs across redirects', async () => {
  const { url } = await upstream();
  watch();
  const httpAgent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => httpAgent.destroy());
  const send = async () => (await axios.get(`${url}/redirect?to=/`, { httpAgent, proxy: false })).data;
  const ids = ['a', 'b', 'c', 'd'];
  expect(await Promise.all(ids.map((id) => runWithRequestId(id, send)))).toEqual(ids);
});

test('a response that nobody reads or listens for is recorded, and no listener is added', async () => {
  const { url } = await upstream();
  const listeners = (req) => req.eventNames().map((name) => [name, req.listenerCount(name)]);
  const before = listeners(get(url));
  const seen = watch();
  expect(listeners(get(url))).toEqual(before);
  get(url, () => {});
  get(url, { method: 'HEAD' }, () => {});
  get(`${url}?status=304`, () => {});
  expect(
    (await seen.calls(4))
      .map((tags) => tags.error_type ?? tags.status)
      .sort()
      .join(),
  ).toBe('200,200,200,304');
});

test.each([
  ['request.destroy()', (req) => req.destroy(), 'AbortError'],
  ['request.abort()', (req) => req.abort(), 'AbortError'],
  ['response.destroy()', (_req, res) => res.destroy(), 'AbortError'],
  ['request.destroy(error)', (req) => req.destroy(new RangeError('too big')), 'RangeError'],
  ['a timeout', (req) => req.setTimeout(1, () => req.destroy()), 'TimeoutError'],
])('%s during the body keeps the status and names the cause', async (_name, stop, error_type) => {
  const { url } = await upstream();
  const seen = watch();
  const req = get(`${url}/partial`);
  const res = await responseOf(req);
  stop(
    req,
    res.on('error', () => {}),
  );
  await new Promise((resolve) => req.on('close', resolve));
  expect(seen.tags(DURATION)).toMatchObject([{ status: '200', error_type }]);
});

test('a request destroyed before it has a socket is recorded once', async () => {
  const { url } = await upstream();
  const seen = watch();
  const req = request(url).destroy();
  await expect(once(req, 'close')).rejects.toThrow('socket hang up');
  expect(seen.tags(DURATION)).toMatchObject([{ status_class: 'error', error_type: 'AbortError' }]);
});

test('bad arguments throw as they did, and are not calls', () => {
  const seen = watch();
  expect(() => request({ host, headers: { 'bad name': 'x' } })).toThrow(/valid HTTP token/);
  expect(() => request('not a url')).toThrow(/Invalid URL/);
  expect(seen.tags(DURATION)).toEqual([]);
});

test('a WebSocket is recorded at the upgrade', async () => {
  const { server, port, requests } = await upstream();
  new WebSocketServer({ server }).on('connection', (_socket, req) => requests.push(req));
  const seen = watch([`${host}:${port}`]);
  const socket = inRequest(() => new WebSocket(`ws://${host}:${port}`));
  await once(socket, 'open');
  expect(seen.tags(DURATION)).toMatchObject([{ status: '101', server_port: String(port) }]);
  expect(requests[0].headers['x-request-id']).toBe('id-1');
  socket.terminate();
});
