// A gateway with two workers whose peers stay in step. The primary owns the membership and the control API.
// It needs undici. Run this file with node; it prints commands to try. PORT and CONTROL_PORT choose the ports.
import cluster from 'node:cluster';
import { randomUUID, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { wrap } from 'reqmeter';
import { createUpstream } from 'reqmeter/upstreams';

async function listen(handler, port) {
  const server = createServer(handler).listen(Number(port), '127.0.0.1');
  await once(server, 'listening');
  return `127.0.0.1:${server.address().port}`;
}

/** Stands in for one instance of a real service. */
function startPeer(name) {
  return listen((req, res) => res.end(`${name} got request ${req.headers['x-request-id']}\n`), 0);
}

async function runPrimary() {
  const [blue, green] = [await startPeer('blue'), await startPeer('green')];
  const api = createUpstream({ name: 'api', peers: [{ address: blue }], healthCheck: { path: '/healthz' } });
  await api.ready();

  // A worker that has just died cannot be told; the callback takes that error.
  const tell = (worker) => worker.send(api.snapshot(), () => {});
  api.on('activate', () => Object.values(cluster.workers).forEach(tell));
  cluster.on('message', (worker, message) => message === 'peers?' && tell(worker));

  const expected = Buffer.from(`Bearer ${randomUUID()}`);
  function authorize(req) {
    const given = Buffer.from(req.headers.authorization ?? '');
    return given.length === expected.length && timingSafeEqual(given, expected);
  }
  const control = await listen(api.control({ authorize }), process.env.CONTROL_PORT ?? 3001);

  const [[{ port }]] = await Promise.all([cluster.fork(), cluster.fork()].map((worker) => once(worker, 'listening')));
  console.log(`Call the gateway, move it from blue to green, and call it again:

  curl http://127.0.0.1:${port}/
  curl -X PUT http://${control}/ -H 'Authorization: ${expected}' --json '[{"address":"${green}"}]'
`);
}

async function runWorker() {
  const api = createUpstream({ name: 'api' });
  process.on('message', (snapshot) => api.replace(snapshot.peers));
  process.send('peers?');
  await once(api, 'activate');
  await listen(wrap(api.proxy, { route: '/*', accessLog: true }), process.env.PORT ?? 3000);
}

await (cluster.isPrimary ? runPrimary() : runWorker());
