// The processes of the proxy benchmark. The arguments are a role and, for a proxy, the peer's port.
import { Agent, createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { createUpstream } from 'reqmeter/upstreams';
import { BODIES } from './scenarios.js';

const [role = '', peerPort] = process.argv.slice(2);

const HANDLERS: Record<string, () => RequestListener> = {
  peer: () => (req, res) => {
    let received = 0;
    req.on('data', (chunk: Buffer) => {
      received += chunk.length;
    });
    req.on('end', () => {
      const body = BODIES[req.url ?? ''];
      // A proxy that loses the body or the client's address shows as a failed request.
      const isWhole = received === Number(req.headers['content-length'] ?? 0) && req.headers['x-forwarded-for'];
      res.writeHead(body && isWhole ? 200 : 400, { 'content-type': 'text/plain', 'content-length': body?.length ?? 0 });
      res.end(body);
    });
  },
  reqmeter: () => createUpstream({ name: 'bench', peers: [{ address: `127.0.0.1:${peerPort}` }] }).proxy,
  'http-proxy-middleware': () =>
    createProxyMiddleware({
      target: `http://127.0.0.1:${peerPort}`,
      agent: new Agent({ keepAlive: true }),
      changeOrigin: true,
      xfwd: true,
      // Without these, it reports each request that wrk leaves unfinished.
      ejectPlugins: true,
      plugins: [(proxy) => proxy.on('error', (_error, _req, res) => res.destroy())],
    }),
};

const handler = HANDLERS[role]?.();
if (handler === undefined) throw new Error(`Unknown role: ${role}`);

// The long keep-alive stops the peer from closing a connection just as a proxy reuses it.
const server = createServer({ keepAliveTimeout: 120_000 }, handler);
server.listen(0, '127.0.0.1', () => process.send?.((server.address() as AddressInfo).port));
process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send?.(user + system);
});
process.on('disconnect', () => process.exit());
