// The process under test. It has no handler for uncaught errors, and a finished run never calls process.exit.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { collectRuntimeMetrics, createMeter, instrumentOutgoing } from 'reqmeter';
import { dashboard } from 'reqmeter/dashboard';
import { graphite } from 'reqmeter/graphite';
import { otel } from 'reqmeter/otel';
import { prometheus } from 'reqmeter/prometheus';
import { statsd } from 'reqmeter/statsd';
import {
  type BackEndPorts,
  type Commands,
  FRAMEWORKS,
  HOST,
  recordOf,
  type Snapshot,
  type Truth,
} from '../protocol.js';
import { SERVERS } from './frameworks.js';
import { startOpenTelemetry } from './opentelemetry.js';
import { createRoutes } from './work.js';

assert.match(import.meta.resolve('reqmeter'), /\/dist\/core\/index\.js$/, 'The soak must run against the build');
// tsx turns them on, which makes every thrown error slow.
process.setSourceMapsEnabled(false);

const ports: BackEndPorts = JSON.parse(process.argv[2] ?? '');
const truth: Truth = { arrived: recordOf(FRAMEWORKS, () => 0), open: 0, thrown: 0, calls: 0, wrongIds: 0 };
const faults: Snapshot['faults'] = {};
const servers: Server[] = [];

// Small queues and short intervals, so that an outage of seconds does what one of minutes would.
const pushing = { host: HOST, maxQueueBytes: 2 * 2 ** 20, maxBackoffMs: 500, activeRequests: true };
const sdk = startOpenTelemetry(ports.collector);
// History grows until it meets its budget, so the budget is the smallest allowed.
const board = dashboard({ authorize: () => true, maxMemoryMb: 5 });
const metrics = prometheus({
  push: { url: `http://${HOST}:${ports.prometheus}`, intervalMs: 1000, timeoutMs: 2000, retries: 1 },
});
const meter = createMeter({
  service: 'soak',
  maxSeries: 200,
  sinks: [
    statsd({ ...pushing, name: 'statsd-udp', port: ports['statsd-udp'] }),
    statsd({ ...pushing, name: 'statsd-tcp', port: ports['statsd-tcp'], protocol: 'tcp', dialect: 'datadog' }),
    graphite({ ...pushing, port: ports.graphite, tagged: true, periodMs: 1000, maxSamples: 64 }),
    metrics,
    otel({ spans: true }),
    board,
  ],
  onError(fault) {
    faults[fault.code] = fault.message;
  },
});
collectRuntimeMetrics(meter, { intervalMs: 1000 });
instrumentOutgoing({ meter, forwardTo: [`${HOST}:${ports.upstream}`] });

async function listen(server: Server): Promise<number> {
  servers.push(server);
  // The driver's idle connections must not close under it during a checkpoint.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, HOST), 'listening');
  return (server.address() as AddressInfo).port;
}

function snapshot(): Snapshot {
  const { sinks, invalid, sinkErrors, overflowed } = meter.stats();
  const byName = Object.fromEntries(sinks.map(({ name, ...stats }) => [name, stats])) as Snapshot['sinks'];
  return { truth, sinks: byName, spans: sdk.spans, mishaps: invalid + sinkErrors, overflowed, faults };
}

const commands: { [Name in keyof Commands]: () => Promise<Commands[Name]> } = {
  async start() {
    const routes = createRoutes(meter, truth, ports.upstream);
    const apps = recordOf(FRAMEWORKS, () => 0);
    for (const framework of FRAMEWORKS) {
      const server = await SERVERS[framework](routes, meter);
      server.prependListener('request', (_req, res) => {
        truth.arrived[framework]++;
        truth.open++;
        res.once('close', () => truth.open--);
      });
      apps[framework] = await listen(server);
    }
    const scrapes = await metrics.listen({ host: HOST, port: 0 });
    return { ...apps, metrics: scrapes.port, dashboard: await listen(createServer(board.handler)) };
  },

  snapshot: async () => snapshot(),

  async flush() {
    await Promise.all([meter.flush(), sdk.flush()]);
    return null;
  },

  async weigh() {
    assert(globalThis.gc, 'Start the app with --expose-gc');
    // The least of several readings, since a scrape may be under way and buffers are released a turn late.
    let least = Infinity;
    for (let pass = 0; pass < 5; pass++) {
      globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      least = Math.min(least, heapUsed + external);
      await sleep(20);
    }
    return least;
  },

  async close() {
    await Promise.all(servers.map((server) => once(server.close(), 'close')));
    await meter.close({ timeoutMs: 1000 });
    await sdk.close();
    process.channel?.unref();
    return snapshot();
  },
};

process.on('message', async (name: keyof Commands) => process.send?.(await commands[name]()));
// Only if the driver has died.
process.on('disconnect', () => process.exit(1));
