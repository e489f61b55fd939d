import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { connect } from '../support/clients.js';
import { signal } from '../support/observed.js';
import { listen } from '../support/servers.js';
import { deadPeer, startPool } from './support.js';

async function socketPeer(options = {}) {
  const server = createServer();
  const accepted = [];
  new WebSocketServer({ server, ...options }).on('connection', (socket, req) => {
    accepted.push({ socket, req });
    socket.on('error', () => {}).on('message', (data) => socket.send(data));
  });
  return { address: `127.0.0.1:${(await listen(server)).port}`, accepted };
}

async function gateway(peers, options = {}) {
  const started = startPool({ peers: peers.map(({ address }) => ({ address })), ...options });
  const { port } = await listen(createServer().on('upgrade', started.pool.upgrade));
  function dial(path = '/', protocols = [], headers = {}) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`, protocols, { headers }).on('error', () => {});
    onTestFinished(() => socket.terminate());
    return socket;
  }
  const open = async (socket = dial()) => once(socket, 'open').then(() => socket);
  return { ...started, port, dial, open };
}

const HANDSHAKE =
  'Host: a\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==';

test('a socket carries its ID, headers and subprotocol, and messages both ways', async () => {
  const peer = await socketPeer({ perMessageDeflate: true });
  const { dial, metrics } = await gateway([peer], { headers: async () => ({ 'x-key': 'k' }) });
  const socket = dial('/live?a=1', ['chat'], { 'x-request-id': 'abc', 'x-forwarded-for': 'forged' });
  const [[{ headers }]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')]);
  socket.send('héllo');
  expect([
    String((await once(socket, 'message'))[0]),
    socket.protocol,
    socket.extensions,
    headers['x-request-id'],
  ]).toEqual(['héllo', 'chat', 'permessage-deflate', 'abc']);
  expect(peer.accepted[0].req).toMatchObject({
    url: '/live?a=1',
    headers: { 'x-request-id': 'abc', 'x-key': 'k', 'x-forwarded-for': '127.0.0.1', via: '1.1 reqmeter' },
  });
  expect(metrics.counter('upstream.requests.sent')).toBe(1);
});

test('sockets are balanced, and go round a dead peer', async () => {
  const peers = [await socketPeer(), await socketPeer()];
  const { open } = await gateway([await deadPeer(), ...peers]);
  for (let opened = 0; opened < 8; opened++) await open();
  expect(peers.map(({ accepted }) => accepted.length >= 3)).toEqual([true, true]);
});

test.each([
  ['client', 'close', 4001],
  ['peer', 'close', 4001],
  ['client', 'terminate', 1006],
  ['peer', 'terminate', 1006],
])('when the %s calls %s, the other side sees %i, and nothing is left open', async (side, method, code) => {
  const peer = await socketPeer();
  const { open, pool } = await gateway([peer]);
  const ends = [await open(), peer.accepted[0].socket];
  const [closing, other] = side === 'client' ? ends : ends.toReversed();
  closing[method](4001);
  expect((await once(other, 'close'))[0]).toBe(code);
  await pool.close({ timeoutMs: 600_000 });
});

test('a client that does not read holds the peer back, and then gets everything', async () => {
  const peer = await socketPeer();
  const socket = await (await gateway([peer])).open();
  const sender = peer.accepted[0].socket;
  let received = 0;
  socket.on('message', () => received++).pause();
  for (let sent = 0; sent < 60; sent++) sender.send(Buffer.alloc(1_000_000));
  await sleep(300);
  expect(sender.bufferedAmount).toBeGreaterThan(20_000_000);
  socket.resume();
  await expect.poll(() => received).toBe(60);
});

test('refusals are answered: by the peer, for no peers, for an ambiguous path and for another protocol', async () => {
  const peer = await socketPeer({ verifyClient: (_info, done) => done(false, 403, 'keep out') });
  const [guarded, empty] = [await gateway([peer]), await gateway([])];
  const [, refusal] = await once(guarded.dial(), 'unexpected-response');
  expect([refusal.statusCode, await text(refusal)]).toEqual([403, 'keep out']);
  expect((await once(empty.dial(), 'unexpected-response'))[1].statusCode).toBe(503);
  for (const [path, protocol] of [
    ['/x/../admin', 'websocket'],
    ['/', 'h2c'],
  ]) {
    const client = await connect(guarded.port);
    client.socket.write(`GET ${path} HTTP/1.1\r\nUpgrade: ${protocol}\r\n${HANDSHAKE}\r\n\r\n`);
    await client.closed;
    expect(client.received).toMatch(/^HTTP\/1.1 400 /);
  }
});

test('bytes sent right behind the handshake are not lost', async () => {
  const client = await connect((await gateway([await socketPeer()])).port);
  client.socket.write(`GET / HTTP/1.1\r\nUpgrade: websocket\r\n${HANDSHAKE}\r\n\r\n\x81\x82\0\0\0\0hi`, 'latin1');
  await expect.poll(() => client.received).toMatch(/^HTTP\/1.1 101 .*hi$/s);
});

test('a client that leaves during the handshake frees the connection to the peer', async () => {
  const arrived = signal();
  const { dial } = await gateway([await socketPeer({ verifyClient: ({ req }, _done) => arrived.fire(req.socket) })]);
  const socket = dial();
  const atPeer = await arrived.fired;
  socket.terminate();
  await expect.poll(() => atPeer.readableEnded || atPeer.destroyed).toBe(true);
});

test('silence and the deadline of close() each end a socket', async () => {
  const peer = await socketPeer();
  const quiet = await (await gateway([peer], { idleTimeoutMs: 100 })).open();
  expect((await once(quiet, 'close'))[0]).toBe(1006);
  const { open, pool } = await gateway([peer]);
  const [[code]] = await Promise.all([once(await open(), 'close'), pool.close({ timeoutMs: 20 })]);
  expect(code).toBe(1006);
});
