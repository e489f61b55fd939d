import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { createMeter, type ReqmeterError, wrap } from 'reqmeter';
import { recordingSink } from 'reqmeter/testing';
import { createUpstream, type Upstream, type UpstreamOptions } from 'reqmeter/upstreams';
import { onTestFinished } from 'vitest';
import { createClient } from '../support/clients.js';
import { listen } from '../support/servers.js';

export type Protocol = 'http1' | 'http2';

/** An address that refuses connections. It is the client end of one, so no other test's server can take the port. */
export async function deadPeer() {
  const { port } = await listen(net.createServer());
  // Unless it is bound, Linux may give the same port to a client that calls it, which then connects to itself.
  const socket = net.connect({ port, host: '127.0.0.1', localAddress: '127.0.0.1' }).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return { address: `127.0.0.1:${socket.localPort}` };
}

/** Answers with what it was sent. */
export const echo: http.RequestListener = async (req, res) => {
  const body = await text(req).catch(() => undefined);
  const { method, url, headers } = req;
  res.end(JSON.stringify({ address: `127.0.0.1:${req.socket?.localPort}`, method, url, headers, body }));
};

/** A real server. `peer` is what an upstream takes. */
export async function startPeer(handler: http.RequestListener = echo) {
  const requests: http.IncomingMessage[] = [];
  const sockets = new Set<net.Socket>();
  const server = http.createServer({ keepAliveTimeout: 60_000 }, (req, res) => {
    requests.push(req);
    handler(req, res);
  });
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  const listening = await listen(server);
  const address = `127.0.0.1:${listening.port}`;
  return { ...listening, address, peer: { address }, requests, sockets };
}

/** A peer that answers with these very bytes and hangs up. */
export function startRawPeer(response: string) {
  return startPeer((req) => void req.socket.end(response, 'latin1'));
}

/** An upstream that closes with the test, with its metrics, faults and refresh errors. */
export function startPool(options: Partial<UpstreamOptions> = {}) {
  const metrics = recordingSink();
  const errors: ReqmeterError[] = [];
  const meter = createMeter({ sinks: [metrics], onError: (error) => errors.push(error) });
  const pool = createUpstream({ name: 'api', meter, ...options }).on('refreshError', (error) => errors.push(error));
  onTestFinished(() => pool.close({ timeoutMs: 0 }));
  return { pool, metrics, errors };
}

/** Serves a handler, and gives a client for it. */
export async function serve(handler, protocol: Protocol = 'http1') {
  const { port, url } = await listen(protocol === 'http1' ? http.createServer(handler) : http2.createServer(handler));
  const client = createClient(port, protocol);
  const json = async (...call: Parameters<typeof client.send>) => JSON.parse((await client.send(...call)).text);
  return { ...client, json, port, url };
}

/** An instrumented server that proxies everything. */
export async function startProxy(options: Partial<UpstreamOptions>, protocol: Protocol = 'http1') {
  const started = startPool(options);
  return { ...started, ...(await serve(wrap(started.pool.proxy), protocol)) };
}

export function addressesOf(pool: Upstream): string[] {
  return pool.snapshot().peers.map(({ address }) => address);
}

/** The address of the peer that answers a call. */
export async function whoAnswers(pool: Upstream): Promise<string> {
  return (await (await pool.fetch('/')).json()).address;
}
