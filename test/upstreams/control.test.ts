import express from 'express';
import { createMeter, wrap } from 'reqmeter';
import { recordingSink } from 'reqmeter/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../support/clients.js';
import { addressesOf, deadPeer, serve, startPeer, startPool } from './support.js';

const OPTIONS = { authorize: async (req) => req.headers.authorization === 'Bearer yes', maxBodyBytes: 200, log() {} };

const SERVERS = {
  'node:http': (control) => serve(control),
  'node:http2': (control) => serve(control, 'http2'),
  'Express with a body parser': (control) => serve(express().use(express.json()).use('/peers', control)),
};

async function controlling(server = SERVERS['node:http'], options = {}) {
  const { pool } = startPool({ peers: [{ address: 'a:1' }], ...options });
  const { send } = await server(pool.control(OPTIONS));
  async function call(method: string, body?: unknown, extra = {}, query = '') {
    const headers = { authorization: 'Bearer yes', 'content-type': 'application/json', ...extra };
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    const response = await send(`/peers${query}`, { method, headers, body: text });
    return {
      status: response.status,
      headers: response.headers,
      etag: response.headers.etag,
      ...JSON.parse(response.text),
    };
  }
  return { pool, call };
}

describe.each(Object.entries(SERVERS))('on %s', (_name, server) => {
  test('reads, replaces, adds and removes', async () => {
    const { pool, call } = await controlling(server);
    const read = await call('GET');
    expect(read).toMatchObject({ status: 200, name: 'api', version: 1, peers: [{ address: 'a:1', weight: 1 }] });
    await call('PUT', { name: 'api', version: 1, peers: [{ address: 'b:1' }], unhealthy: [] });
    await call('POST', { address: '[::1]:1' });
    await call('POST', [{ address: 'c:1' }, { address: 'd:1' }]);
    const removed = await call('DELETE', undefined, {}, '?address=[::1]:1&address=C%3A1');
    expect(removed).toMatchObject({ status: 200, version: 5, peers: pool.snapshot().peers });
    expect(addressesOf(pool)).toEqual(['b:1', 'd:1']);
  });

  test('refuses a bad request whole', async () => {
    const { pool, call } = await controlling(server);
    const good = [{ address: 'b:1' }];
    const long = [{ address: 'b:1'.padEnd(200) }];
    const refusals = [
      [403, 'Forbidden', 'GET', undefined, { authorization: 'Bearer no' }],
      [403, 'Forbidden', 'PUT', good, { authorization: 'Bearer no' }],
      [400, 'peers[1].weight', 'POST', [...good, { address: 'c:1', weight: 0 }]],
      [400, 'peers must be a list', 'PUT', {}],
      [400, 'this is the upstream "api"', 'PUT', { name: 'other', peers: good }],
      [400, '?address=', 'DELETE'],
      [404, 'z:1 is not a peer', 'DELETE', undefined, {}, '?address=a:1&address=z:1'],
      [405, 'Use one of', 'PATCH', good],
      [412, 'If-Match', 'PUT', good, { 'if-match': '"old"' }],
      [413, 'limit of 200 bytes', 'PUT', long],
      [415, 'application/json', 'POST', good, { 'content-type': 'text/plain' }],
    ] as const;
    for (const [status, reason, ...request] of refusals) {
      expect(await call(...request)).toMatchObject({ status, error: expect.stringContaining(reason) });
    }
    expect(pool.snapshot().version).toBe(1);
  });
});

test('locates bad JSON, and limits a body of unknown length', async () => {
  const { call } = await controlling();
  expect(await call('PUT', '[\n{]')).toMatchObject({ status: 400, error: expect.stringContaining('line 2, column 2') });
  expect((await call('PUT', ' '.repeat(1e6), { 'transfer-encoding': 'chunked' })).status).toBe(413);
  expect((await call('PUT', '\uFEFF[]')).peers).toEqual([]);
});

test('of two writers with one ETag only one wins, even while health checks run', async () => {
  const [first, ...others] = [await startPeer(), await startPeer(), await startPeer()];
  const { call } = await controlling(undefined, { peers: [], healthCheck: { path: '/' } });
  const { etag } = await call('PUT', [first.peer], { 'if-match': '*' });
  const results = await Promise.all(others.map(({ peer }) => call('PUT', [peer], { 'if-match': `"other", ${etag}` })));
  expect(results.map(({ status }) => status).sort()).toEqual([200, 412]);

  const dead = await deadPeer();
  expect((await call('PUT', [dead])).status).toBe(409);
  expect(await call('POST', dead)).toMatchObject({ peers: [{}, dead], unhealthy: [dead.address] });
});

test('needs authorize, and lets nothing but true through', async () => {
  const { pool, errors } = startPool();
  expect(() => pool.control()).toThrow('option "authorize" must be a function');
  const truthy = await serve(pool.control({ authorize: () => 'yes' }));
  expect((await truthy.send('/')).status).toBe(403);

  const throwing = await serve(pool.control({ authorize: () => Promise.reject(new Error('directory down')) }));
  expect(await throwing.send('/')).toMatchObject({ status: 500, text: '{"error":"Internal Server Error"}\n' });
  expect(errors[0].message).toContain('directory down');
});

test('is not counted as traffic', async () => {
  const metrics = recordingSink();
  const control = startPool().pool.control(OPTIONS);
  const handler = (req, res) => (req.url === '/peers' ? control(req, res) : res.end());
  const { send } = await serve(wrap(handler, { meter: createMeter({ sinks: [metrics] }) }));
  await send('/peers');
  await send('/');
  await expect.poll(() => metrics.counter('http.server.requests', { status: 200 })).toBe(1);
  expect(metrics.counter('http.server.requests')).toBe(1);
});

test('changes and refusals are logged with the request ID, by default on stdout, and reads are not', async () => {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  const { pool } = startPool({ peers: [{ address: 'a:1' }, { address: 'b:1' }] });
  const { send } = await serve(pool.control({ authorize: OPTIONS.authorize }));
  const headers = { authorization: 'Bearer yes', 'content-type': 'application/json', 'x-request-id': 'abc' };
  await send('/', { headers });
  await send('/', { method: 'PUT', headers, body: '{"peers":[{"address":"a:1"},{"address":"c:1","weight":2}]}' });
  const refused = await send('/?token=hunter2', { headers: { authorization: 'Bearer hunter2' } });
  const common = { time: expect.any(String), upstream: 'api', remoteAddress: '127.0.0.1' };
  expect(printed.mock.calls.map(([line]) => JSON.parse(line))).toEqual([
    {
      ...common,
      event: 'upstream.changed',
      requestId: 'abc',
      method: 'PUT',
      status: 200,
      added: [{ address: 'c:1', weight: 2 }],
      removed: ['b:1'],
    },
    {
      ...common,
      event: 'upstream.refused',
      requestId: refused.headers['x-request-id'],
      method: 'GET',
      status: 403,
      code: 'ERR_REQMETER_FORBIDDEN',
    },
  ]);
});

test.each([
  ['no', 'Content-Length: 200000000', 403],
  ['yes', 'Content-Length: 200000000', 413],
  ['yes', 'Transfer-Encoding: chunked', 413],
])('a long body is not read on after its refusal (%s, %s)', async (token, framing, status) => {
  const control = startPool().pool.control(OPTIONS);
  let socket = { bytesRead: 0 };
  const { port } = await serve((req, res) => {
    socket = req.socket;
    return control(req, res);
  });
  const client = await connect(port);
  const chunkSize = framing.includes('chunked') ? 'bebc200\r\n' : '';
  client.socket.write(
    `PUT / HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\nContent-Type: application/json\r\n${framing}\r\n\r\n${chunkSize}`,
  );
  client.socket.write(Buffer.alloc(50_000_000));
  await client.closed;
  expect(client.received).toMatch(new RegExp(`^HTTP/1.1 ${status} .*\\}\\n$`, 's'));
  expect(socket.bytesRead).toBeLessThan(5_000_000);
});
