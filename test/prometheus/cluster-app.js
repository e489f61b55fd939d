// A clustered service, run from the build. Its primary takes one command a line and prints `ok` after each.
import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { Counter, Gauge, Registry, Summary } from 'prom-client';
import { createMeter, getContext, wrap } from 'reqmeter';
import { prometheus } from 'reqmeter/prometheus';

const {
  workers = 2,
  primarySink = true,
  workerPort,
  options,
  primaryOptions = options,
} = JSON.parse(process.argv[2] ?? '{}');

async function runWorker() {
  const registry = new Registry();
  const shared = { help: 'From prom-client.', registers: [registry] };
  const hits = new Counter({ name: 'old_hits_total', ...shared });
  const sizes = new Summary({ name: 'old_size_bytes', ...shared });
  new Gauge({ name: 'old_load', aggregator: 'average', ...shared }).set(cluster.worker.id);

  const metrics = prometheus({ cluster: true, registry, ...options });
  const meter = createMeter({ service: 'shop', sinks: [metrics] });
  meter.gauge('connections', 10);
  meter.declare({ name: 'lag', type: 'gauge', unit: 's' }).record(cluster.worker.id);
  for (const user of ['everywhere', `at ${cluster.worker.id}`]) meter.set('users', user);

  const actions = {
    exit: () => process.exit(),
    crash: () => Promise.reject(new Error('crash')),
    close: () => meter.close(),
    listen: () => metrics.listen({ port: workerPort }).catch((error) => console.error(error.code)),
    reset: () => hits.reset(),
    many: () => Array.from({ length: 1200 }, (_, id) => meter.increment('work', 1, { id, padding: 'x'.repeat(250) })),
  };
  process.on('message', async (message) => {
    if (typeof message !== 'string') return;
    meter.increment('commands');
    await actions[message]?.();
    process.send('done');
  });

  function handle(req, res) {
    if (req.url === '/metrics') return metrics.handler(req, res);
    hits.inc();
    sizes.observe(2);
    getContext().route = '/users/:id';
    res.setHeader('Connection', 'close').end();
  }
  createServer(wrap(handle, { meter })).listen(0, '127.0.0.1');
}

async function runPrimary() {
  const reported = new Set();
  cluster.on('fork', (worker) =>
    worker.process.on('internalMessage', ({ kind }) => kind === 'gains' && reported.add(worker)),
  );
  const fork = async () => (await once(cluster.fork(), 'listening'))[0].port;
  const [appPort] = await Promise.all(Array.from({ length: workers }, fork));

  // The sink comes after the workers, which must not lose anything by it.
  const metrics = primarySink ? prometheus({ cluster: true, ...primaryOptions }) : undefined;
  createMeter({ service: 'shop', sinks: metrics ? [metrics] : [] }).increment('forks', workers);
  const metricsPort = (await metrics?.listen({ port: 0 }))?.port;
  const pids = Object.values(cluster.workers).map((worker) => worker.process.pid);
  console.log(JSON.stringify({ appPort, metricsPort, pids }));

  const gone = (worker) => Promise.all([once(worker, 'exit'), once(worker, 'disconnect')]);
  const tell = (worker, action) =>
    new Promise((resolve) => {
      gone(worker).then(resolve);
      worker.on('message', (message) => message === 'done' && resolve()).send(action);
    });
  const commands = {
    fork,
    awaitReport: (worker) => reported.has(worker) || once(worker.process, 'internalMessage'),
    kill: (worker) => Promise.all([gone(worker), worker.process.kill('SIGKILL')]),
    disconnect: (worker) => tell(worker, 'nothing').then(() => gone(worker.disconnect())),
  };
  for await (const line of createInterface({ input: process.stdin })) {
    const [command, id] = line.split(' ');
    await (commands[command] ?? tell)(cluster.workers[id], command);
    console.log('ok');
  }
  cluster.disconnect();
}

await (cluster.isPrimary ? runPrimary() : runWorker());
