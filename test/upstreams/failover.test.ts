import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { startScript } from '../support/processes.js';
import { deadPeer, echo, startPeer, startPool, startProxy, startRawPeer, whoAnswers } from './support.js';

/** The first peer reads a request whole and then hangs up. */
async function proxyWithBadFirstPeer(options = {}) {
  const bad = await startPeer((req) => req.resume().on('end', () => req.socket.destroy()));
  const good = await startPeer();
  return { bad, good, ...(await startProxy({ peers: [bad.peer, good.peer], ...options })) };
}

test.each([
  ['GET', ''],
  ['DELETE', ''],
  ['PUT', 'short'],
  ['PUT', 'x'.repeat(64 * 1024)],
])('repeats a %s on another peer', async (method, body) => {
  const { bad, good, json, metrics } = await proxyWithBadFirstPeer();
  const seen = await json('/', { method, body });
  expect(seen).toMatchObject({ address: good.address, body });
  expect(bad.requests[0].headers['x-request-id']).toBe(seen.headers['x-request-id']);
  expect(metrics.counter('upstream.requests.retried')).toBe(1);
});

test.each([
  ['POST', '', {}],
  ['PATCH', 'x', {}],
  ['PUT', 'x'.repeat(300_000), {}],
  ['GET', '', { retries: 0 }],
])('does not repeat a %s that is unsafe, too long or out of retries', async (method, body, options) => {
  const { good, send } = await proxyWithBadFirstPeer(options);
  expect((await send('/', { method, body })).status).toBe(502);
  expect(good.requests).toEqual([]);
});

test('moves a POST that never reached a peer', async () => {
  const { json } = await startProxy({ peers: [await deadPeer(), (await startPeer()).peer] });
  const body = 'x'.repeat(200_000);
  expect((await json('/', { method: 'POST', body })).body).toBe(body);
});

test('moves an upload that is still arriving, without losing a byte', async () => {
  const bad = await startPeer((req) => req.once('data', () => req.socket.destroy()));
  const good = await startPeer();
  const { open } = await startProxy({ peers: [bad.peer, good.peer] });
  const { upload, head } = open('/', { method: 'PUT' });
  upload.write('first ');
  await expect.poll(() => good.requests.length).toBe(1);
  upload.end('second');
  expect(JSON.parse(await text((await head).stream)).body).toBe('first second');
});

test('moves on from a peer that dies after its head or talks nonsense, but not from an error status', async () => {
  const cut = await startRawPeer('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n');
  const nonsense = await startRawPeer('hello\r\n\r\n');
  const busy = await startPeer((_req, res) => res.writeHead(503).end('busy'));
  const { send } = await startProxy({ peers: [cut.peer, nonsense.peer, busy.peer, (await startPeer()).peer] });
  expect(await send('/')).toMatchObject({ status: 503, text: 'busy' });
});

test('sets a failing peer aside', async () => {
  const { bad, pool, good } = await proxyWithBadFirstPeer({ maxFailures: 2, setAsideMs: 60_000 });
  for (let count = 0; count < 10; count++) {
    await pool.replace([bad.peer, { ...good.peer, weight: 1 + (count % 2) }]);
    await whoAnswers(pool);
  }
  expect(bad.requests).toHaveLength(2);
});

test('tries a peer again after a while, and at once if there is no other', async () => {
  let broken = true;
  const flaky = await startPeer((req, res) => (broken ? req.socket.destroy() : echo(req, res)));
  const paired = startPool({ peers: [flaky.peer, (await startPeer()).peer], maxFailures: 1, setAsideMs: 50 }).pool;
  const alone = startPool({ peers: [flaky.peer], maxFailures: 1, setAsideMs: 60_000 }).pool;
  await whoAnswers(paired);
  await expect(whoAnswers(alone)).rejects.toThrow();
  broken = false;
  expect(await whoAnswers(alone)).toBe(flaky.address);
  await expect.poll(() => whoAnswers(paired)).toBe(flaky.address);
});

/** Keeps 16 requests in flight while `busy()` holds, and gives the distinct outcomes. */
async function load(send, methods: string[], busy: () => boolean) {
  const outcomes = new Set<string>();
  const worker = async (_: unknown, index: number) => {
    const method = methods[index % methods.length];
    const body = method === 'GET' ? '' : `body ${index}`;
    while (busy()) {
      const response = await send('/', { method, body });
      outcomes.add(response.status === 200 && JSON.parse(response.text).body === body ? 'ok' : response.text);
    }
  };
  await Promise.all(Array.from({ length: 16 }, worker));
  return [...outcomes];
}

test('swapping every peer again and again under load fails no request', async () => {
  const peers = await Promise.all([1, 2, 3, 4].map(() => startPeer((req, res) => setTimeout(echo, 3, req, res))));
  const { pool, send, metrics } = await startProxy({ peers: [peers[0].peer], retries: 0 });
  const swap = () => pool.replace([0, 1].map((at) => peers[(pool.snapshot().version * 2 + at) % 4].peer));
  const swapper = setInterval(swap, 5);
  const outcomes = await load(send, ['GET', 'POST'], () => pool.snapshot().version < 100);
  clearInterval(swapper);
  expect(outcomes).toEqual(['ok']);
  expect(peers.flatMap(({ requests }) => requests)).toHaveLength(metrics.counter('upstream.requests.sent'));
  await pool.replace([]);
  await expect.poll(() => peers.map(({ sockets }) => sockets.size)).toEqual([0, 0, 0, 0]);
});

test('a peer that is killed under load costs no repeatable request', async () => {
  const victim = startScript(`
    import { createServer } from 'node:http';
    import { text } from 'node:stream/consumers';
    let served = 0;
    const server = createServer(async (req, res) => {
      const body = await text(req);
      if (++served === 50) process.kill(process.pid, 'SIGKILL');
      setTimeout(() => res.end(JSON.stringify({ body })), 3);
    }).listen(0, '127.0.0.1', () => console.log('127.0.0.1:' + server.address().port));
  `);
  await expect.poll(() => victim.stdout).toContain('\n');
  const survivor = await startPeer();
  const { send, metrics } = await startProxy({ peers: [{ address: victim.stdout.trim() }, survivor.peer] });
  const busy = () => victim.child.signalCode === null || survivor.requests.length < 300;
  expect(await load(send, ['GET', 'PUT'], busy)).toEqual(['ok']);
  expect(metrics.counter('upstream.requests.retried')).toBeGreaterThan(0);
});
