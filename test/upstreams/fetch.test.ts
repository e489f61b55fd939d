import { Readable } from 'node:stream';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { instrumentOutgoing, runWithRequestId } from 'reqmeter';
import { expect, onTestFinished, test } from 'vitest';
import { deadPeer, echo, startPeer, startPool } from './support.js';

async function poolOf(handler = echo, options = {}) {
  const peer = await startPeer(handler);
  return { peer, ...startPool({ peers: [peer.peer], ...options }) };
}

test("sends the ID once and the computed headers, and the caller's own win", async () => {
  onTestFinished(instrumentOutgoing({ forwardTo: ['127.0.0.1'] }));
  const { pool } = await poolOf(echo, { headers: () => ({ 'X-A': 'computed', 'X-B': 'computed' }) });
  const headers = Object.freeze({ 'x-b': 'own' });
  const response = await runWithRequestId('job-1', () => pool.fetch('/é b?c#d', { headers }));
  expect(response).toBeInstanceOf(Response);
  expect(await response.json()).toMatchObject({
    url: '/%C3%A9%20b?c',
    headers: { 'x-request-id': 'job-1', 'x-a': 'computed', 'x-b': 'own' },
  });
});

test('sends every kind of body', async () => {
  const { pool } = await poolOf();
  const post = async (body) => (await pool.fetch('/', { method: 'post', body })).json();
  const form = new FormData();
  form.set('a', 'b');
  expect(await post('é')).toMatchObject({ method: 'POST', body: 'é', headers: { 'content-length': '2' } });
  expect(await post(new Blob(['blob']))).toMatchObject({ body: 'blob', headers: { 'content-length': '4' } });
  expect((await post(new URLSearchParams({ a: 'b' }))).body).toBe('a=b');
  expect((await post(Readable.from([Buffer.from('a'), Buffer.from('b')]))).body).toBe('ab');
  expect((await post(new Blob(['web']).stream())).body).toBe('web');
  const { headers, body } = await post(form);
  expect(body).toContain(headers['content-type'].split('boundary=')[1]);
});

test('takes no URL and follows no redirect', async () => {
  const other = await startPeer();
  const { pool } = await poolOf((_req, res) => res.writeHead(302, { location: other.url }).end());
  for (const target of [other.url, new URL(other.url), `//${other.address}`, `/\\${other.address}`, 'a', '']) {
    await expect(pool.fetch(target)).rejects.toMatchObject({ code: 'ERR_REQMETER_INVALID_REQUEST' });
  }
  await expect(pool.fetch('/', { redirect: 'follow' })).rejects.toMatchObject({ option: 'redirect' });
  expect((await pool.fetch('/')).headers.get('location')).toBe(other.url);
  expect(other.requests).toEqual([]);
});

test.each([
  ['identity', Buffer.from],
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['br', brotliCompressSync],
])('reads a long %s response', async (coding, encode) => {
  const content = 'abc'.repeat(300_000);
  const { pool } = await poolOf((_req, res) => {
    res.writeHead(200, { 'content-encoding': coding, 'set-cookie': ['a=1', 'b=2'] }).end(encode(content));
  });
  const response = await pool.fetch('/');
  expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  expect((await response.text()) === content).toBe(true);
});

test('gives no body where there is none', async () => {
  const { pool } = await poolOf((req, res) => res.writeHead(Number(req.url?.slice(1))).end());
  expect(await pool.fetch('/204')).toMatchObject({ status: 204, body: null });
  expect(await pool.fetch('/200', { method: 'HEAD' })).toMatchObject({ ok: true, body: null });
});

test('stops at an abort, before or after the head, and at a cancelled body', async () => {
  const { pool, peer } = await poolOf((req, res) => req.url === '/stream' && res.write('first'));
  const reason = new Error('enough');
  await expect(pool.fetch('/', { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);

  const controller = new AbortController();
  const waiting = pool.fetch('/', { signal: controller.signal });
  const streaming = await pool.fetch('/stream', { signal: controller.signal });
  await expect.poll(() => peer.requests.length).toBe(2);
  controller.abort(reason);
  await expect(waiting).rejects.toBe(reason);
  await expect(streaming.text()).rejects.toBe(reason);

  await (await pool.fetch('/stream')).body?.cancel();
  await expect.poll(() => peer.requests.map(({ socket }) => socket.destroyed)).toEqual([true, true, true]);
});

test('says whose fault a failure is', async () => {
  const { pool, peer } = await poolOf((req, res) => req.method === 'GET' && res.write('half'));
  const body = new ReadableStream({ pull: (controller) => controller.error(new Error('disk')) });
  await expect(pool.fetch('/', { method: 'PUT', body })).rejects.toMatchObject({
    code: 'ERR_REQMETER_INVALID_REQUEST',
  });

  const response = await pool.fetch('/');
  await peer.close();
  await expect(response.text()).rejects.toMatchObject({ code: 'ERR_REQMETER_UPSTREAM_FAILED' });

  const dead = await deadPeer();
  await pool.replace([dead]);
  await expect(pool.fetch('/')).rejects.toThrow(`Upstream "api": peer ${dead.address} failed: connect ECONNREFUSED`);
  await pool.replace([]);
  await expect(pool.fetch('/')).rejects.toMatchObject({ code: 'ERR_REQMETER_NO_PEERS' });
});
