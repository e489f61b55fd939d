import { symlinkSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { copyBuild } from '../support/build.js';
import { connect, createClient } from '../support/clients.js';
import { ROOT, scratchFolder, startScript } from '../support/processes.js';
import { listen } from '../support/servers.js';
import { startPeer, startProxy, startRawPeer } from './support.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

async function tcpPeer(onConnection: (socket: net.Socket) => void) {
  const { port } = await listen(net.createServer((socket) => onConnection(socket.on('error', () => {}).setNoDelay())));
  return { address: `127.0.0.1:${port}` };
}

describe('a peer that closes a kept-alive connection as a request arrives', () => {
  const closingAtTheSecond = () =>
    tcpPeer((socket) => socket.once('data', () => socket.once('data', () => socket.destroy()).write(OK)));

  test('costs a repeatable request nothing, however many such connections there are', async () => {
    const { send, metrics } = await startProxy({ peers: [await closingAtTheSecond()], retries: 0 });
    for (let round = 0; round < 4; round++) {
      const answers = await Promise.all(['GET', 'PUT', 'DELETE'].map((method) => send('/', { method })));
      expect(answers.map(({ text }) => text)).toEqual(['ok', 'ok', 'ok']);
    }
    expect(metrics.counter('upstream.requests.sent')).toBe(12);
  });

  test('does not get a POST twice, and with keepAliveMs 0 fails none', async () => {
    for (const [keepAliveMs, failures] of [
      [undefined, true],
      [0, false],
    ]) {
      const { send } = await startProxy({ peers: [await closingAtTheSecond()], keepAliveMs });
      const statuses = [];
      for (let sent = 0; sent < 4; sent++) statuses.push((await send('/', { method: 'POST' })).status);
      expect(statuses.includes(502)).toBe(failures);
    }
  });
});

test('keepAliveMs closes an idle connection, whatever the peer announces', async () => {
  const peer = await startPeer();
  await (await startProxy({ peers: [peer.peer], keepAliveMs: 20 })).send('/');
  await expect.poll(() => peer.sockets.size).toBe(0);
});

test('interim responses are skipped, however they are cut up, and a body that looks like one is not', async () => {
  const body = 'HTTP/1.1 100 Continue\r\n\r\n';
  const reply = `${body}HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${body}HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
  for (const size of [1, 13, 1000]) {
    const peer = await tcpPeer((socket) =>
      socket.on('data', async () => {
        for (let at = 0; at < reply.length; at += size) await sleep(0, socket.write(reply.slice(at, at + size)));
      }),
    );
    const { send } = await startProxy({ peers: [peer] });
    for (const _again of [1, 2]) expect(await send('/')).toMatchObject({ status: 200, text: body });
  }
});

test('a header that is not ASCII keeps its bytes when the body comes later', async () => {
  const value = Buffer.from('résumé').toString('latin1');
  const peer = await tcpPeer((socket) =>
    socket.once('data', () => socket.write(`HTTP/1.1 200 OK\r\nX-Name: ${value}\r\n\r\n`, 'latin1')),
  );
  const call = (await startProxy({ peers: [peer] })).open('/');
  call.upload.end();
  expect((await call.head).headers['x-name']).toBe(value);
});

test('a transfer coding that would arrive unlabelled gives 502', async () => {
  const peer = await startRawPeer('HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n1\r\na\r\n0\r\n\r\n');
  expect((await (await startProxy({ peers: [peer.peer] })).send('/')).status).toBe(502);
});

test("a peer's early 413 reaches the client of a large upload, every time", async () => {
  // In a process of its own, so that it closes while the proxy is writing.
  const peer = startScript(`
    import { createServer } from 'node:net';
    const refuse = (socket) => socket.write('HTTP/1.1 413 Too Large\\r\\nContent-Length: 2\\r\\nConnection: close\\r\\n\\r\\nno', () => socket.destroy());
    const server = createServer((socket) => socket.on('error', () => {}).once('data', () => refuse(socket)));
    server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));`);
  await expect.poll(() => peer.stdout).toContain('\n');
  const { port } = await startProxy({ peers: [{ address: `127.0.0.1:${Number(peer.stdout)}` }] });
  const body = Buffer.alloc(4_000_000);
  const statuses = [];
  for (let sent = 0; sent < 30; sent++)
    statuses.push((await createClient(port).send('/', { method: 'POST', body })).status);
  expect(statuses).toEqual(Array(30).fill(413));
});

test.each(['undici', 'undici-7.16'])(
  'with %s, half a body never looks whole, even to an HTTP/1.0 client',
  async (undici) => {
    const cwd = scratchFolder();
    copyBuild(join(cwd, 'node_modules/reqmeter'));
    symlinkSync(join(ROOT, 'node_modules', undici), join(cwd, 'node_modules/undici'));
    const sockets: net.Socket[] = [];
    const half = 'HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n';
    const peer = await tcpPeer((socket) => socket.once('data', () => sockets.push(socket) && socket.write(half)));
    const source = `
    import { createServer } from 'node:http';
    import { createUpstream } from 'reqmeter/upstreams';
    const server = createServer(createUpstream({ name: 'api', peers: [${JSON.stringify(peer)}] }).proxy);
    server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));`;
    const proxy = startScript(source, { cwd });
    await expect.poll(() => proxy.stdout + proxy.stderr).toMatch(/^\d+\n$/);

    async function endOf(version: string, rest: string) {
      const client = await connect(Number(proxy.stdout));
      client.socket.write(`GET / HTTP/${version}\r\nHost: a\r\nConnection: close\r\n\r\n`);
      await expect.poll(() => client.received).toContain('half');
      sockets.at(-1)?.end(rest);
      return { reset: await client.closed, lastChunk: client.received.endsWith('0\r\n\r\n') };
    }
    expect(await endOf('1.1', '')).toMatchObject({ lastChunk: false });
    expect(await endOf('1.0', '')).toMatchObject({ reset: true });
    expect(await endOf('1.1', '0\r\n\r\n')).toEqual({ reset: false, lastChunk: true });
    expect(await endOf('1.0', '0\r\n\r\n')).toMatchObject({ reset: false });
  },
);
