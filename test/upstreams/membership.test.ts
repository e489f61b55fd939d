import { describe, expect, test } from 'vitest';
import { addressesOf, deadPeer, echo, startPeer, startPool, whoAnswers } from './support.js';

test('each change is a frozen, numbered snapshot, made at once and announced', async () => {
  const given = [{ address: 'a:1' }];
  const { pool, metrics } = startPool({ peers: given });
  const first = pool.snapshot();
  const announced = [];
  pool.on('activate', (snapshot) => announced.push(snapshot.version));
  given.push({ address: 'late:1' });

  void pool.add([{ address: 'b:1' }, { address: 'A:1', weight: 3 }]);
  expect(pool.snapshot().peers).toEqual([
    { address: 'a:1', weight: 3 },
    { address: 'b:1', weight: 1 },
  ]);
  await pool.replace(pool.snapshot().peers.toReversed());
  await pool.remove('unknown:1');
  await expect(pool.replace([{ address: 'c:1' }, { address: 'd' }])).rejects.toThrow('peers[1].address');
  expect(await pool.remove({ address: 'a:1' })).toMatchObject({ version: 3, peers: [{ address: 'b:1' }] });

  expect(announced).toEqual([2, 3]);
  expect(first).toEqual({ version: 1, peers: [{ address: 'a:1', weight: 1 }], unhealthy: [] });
  expect([first, first.peers, first.peers[0]].every(Object.isFrozen)).toBe(true);
  expect(metrics.gauge('upstream.peers', { upstream: 'api' })).toBe(1);
});

test('a listener that throws is reported, and the change stands', async () => {
  const { pool, errors } = startPool();
  pool.on('activate', () => JSON.parse('{'));
  expect((await pool.add({ address: 'a:1' })).version).toBe(1);
  expect(errors[0].code).toBe('ERR_REQMETER_CALLBACK');
});

test('a request finishes on its removed peer, whose connections then close', async () => {
  let finish = () => {};
  const old = await startPeer((req, res) => {
    finish = () => echo(req, res);
  });
  const next = await startPeer();
  const { pool } = startPool({ peers: [old.peer] });
  const inFlight = whoAnswers(pool);
  await expect.poll(() => old.requests.length).toBe(1);
  await pool.replace([next.peer]);
  expect(await whoAnswers(pool)).toBe(next.address);
  finish();
  expect(await inFlight).toBe(old.address);
  await expect.poll(() => old.sockets.size).toBe(0);
});

test('close waits for requests, cuts those past its deadline, and can be called twice', async () => {
  const responses = new Map();
  const peer = await startPeer((req, res) => responses.set(req.url, res));
  const { pool } = startPool({ peers: [peer.peer] });
  const [quick, stuck] = [pool.fetch('/quick'), pool.fetch('/stuck').catch((error) => error.message)];
  await expect.poll(() => responses.size).toBe(2);
  const closed = pool.close({ timeoutMs: 60_000 });
  responses.get('/quick').end('done');
  expect(await (await quick).text()).toBe('done');
  await Promise.all([pool.close({ timeoutMs: 0 }), closed]);
  expect(await stuck).toContain('the upstream was closed');
  await expect(pool.fetch('/')).rejects.toMatchObject({ code: 'ERR_REQMETER_NO_PEERS' });
  await expect(pool.add(peer.peer)).rejects.toMatchObject({ code: 'ERR_REQMETER_UPSTREAM_CLOSED' });
});

test('measures requests, and starts the latency figures afresh each interval', async () => {
  const peer = await startPeer((req, res) => res.writeHead(Number(req.url?.slice(1))).end());
  const { pool, metrics } = startPool({ peers: [await deadPeer(), peer.peer], maxFailures: 1, metricsIntervalMs: 20 });
  for (const path of ['/200', '/404', '/404']) await pool.fetch(path);
  await pool.replace([]);
  await pool.fetch('/').catch(() => {});

  const durations = (status_class) => metrics.timing('upstream.request.duration', { upstream: 'api', status_class });
  expect(['2xx', '4xx', 'error'].map((each) => durations(each).length)).toEqual([1, 2, 1]);
  expect(metrics.counter('upstream.requests.sent')).toBe(3);
  expect(metrics.counter('upstream.requests.retried')).toBe(1);
  expect(metrics.counter('upstream.requests.dropped', { cause: 'no_peers' })).toBe(1);

  const values = (name) => metrics.measurements(name).map(({ value }) => Number(value));
  const total = (numbers) => numbers.reduce((sum, each) => sum + each, 0);
  await expect.poll(() => total(values('upstream.latency_sum_ms'))).toBeCloseTo(total(durations(/xx/)));
  expect(Math.max(...values('upstream.latency_max_ms'))).toBe(Math.max(...durations(/xx/)));
  await expect.poll(() => metrics.gauge('upstream.latency_max_ms')).toBe(0);
});

describe('with a health check', () => {
  async function peerWithHealth(status: number) {
    const health = { status };
    const peer = await startPeer((req, res) =>
      req.url === '/health' ? res.writeHead(health.status).end('.') : echo(req, res),
    );
    return { ...peer, health };
  }

  test('a peer is active only while it passes, unless all fail', async () => {
    const [first, second] = [await peerWithHealth(200), await peerWithHealth(500)];
    const { pool } = startPool({ peers: [first.peer, second.peer], healthCheck: { path: '/health', intervalMs: 10 } });
    expect(await whoAnswers(pool)).toBe(first.address);
    expect(await pool.ready()).toMatchObject({ version: 1, peers: [first.peer], unhealthy: [second.peer] });

    [first.health.status, second.health.status] = [500, 200];
    await expect.poll(() => addressesOf(pool)).toEqual([second.address]);
    second.health.status = 500;
    const checks = second.requests.length;
    await expect.poll(() => second.requests.length).toBeGreaterThan(checks + 3);
    expect(addressesOf(pool)).toEqual([second.address]);
  });

  test('a list with no healthy peer is refused, with the reasons', async () => {
    const [good, sick, silent] = [await peerWithHealth(200), await peerWithHealth(503), await startPeer(() => {})];
    const { pool } = startPool({ peers: [good.peer], healthCheck: { path: '/health', timeoutMs: 1000 } });
    const error = await pool.replace([sick.peer, silent.peer, await deadPeer()]).catch((thrown) => thrown);
    expect(error.code).toBe('ERR_REQMETER_UNHEALTHY_PEERS');
    for (const reason of ['status 503', 'no answer in 1000 ms', 'ECONNREFUSED'])
      expect(error.message).toContain(reason);
    expect(pool.snapshot()).toMatchObject({ peers: [good.peer], unhealthy: [] });
  });

  test('a start with no healthy peer is reported, and recovers', async () => {
    const peer = await peerWithHealth(503);
    const { pool } = startPool({ peers: [peer.peer], healthCheck: { path: '/health', intervalMs: 10 } });
    await expect(pool.ready()).rejects.toThrow('no peer that passes the health check');
    peer.health.status = 204;
    await expect.poll(() => addressesOf(pool)).toEqual([peer.address]);
  });

  test('changes apply in the order made, and only so many may wait', async () => {
    const [first, second] = [await peerWithHealth(200), await peerWithHealth(200)];
    const { pool } = startPool({ healthCheck: { path: '/health' } });
    await Promise.all([pool.add(first.peer), pool.add(second.peer), pool.remove(first.address)]);
    expect(addressesOf(pool)).toEqual([second.address]);
    const flood = await Promise.allSettled(Array.from({ length: 101 }, () => pool.add(second.peer)));
    expect(flood.at(-1)).toMatchObject({ reason: { code: 'ERR_REQMETER_UPSTREAM_BUSY' } });
  });
});
