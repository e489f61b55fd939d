// The process under test. It has no handler for uncaught errors, and a finished run never calls process.exit.
import { createServer } from 'node:http';
import { collectRuntimeMetrics, createMeter, instrumentOutgoing } from 'reqmeter';
import { dashboard } from 'reqmeter/dashboard';
import { graphite } from 'reqmeter/graphite';
import { otel, otlp } from 'reqmeter/otel';
import { prometheus } from 'reqmeter/prometheus';
import { statsd } from 'reqmeter/statsd';
import { type BackEndPorts, type Commands, HOST, type Snapshot } from '../protocol.js';
import { SERVERS } from './frameworks.js';
import { listen, obey, serveAll, stopServing, truth, weigh } from './host.js';
import { startOpenTelemetry } from './opentelemetry.js';
import { createRoutes } from './work.js';

const ports: BackEndPorts = JSON.parse(process.argv[2] ?? '');
const faults: Snapshot['faults'] = {};

// Small queues and short intervals, so that an outage of seconds does what one of minutes would.
const pushing = { host: HOST, maxQueueBytes: 2 * 2 ** 20, maxBackoffMs: 500, activeRequests: true };
const sdk = startOpenTelemetry(ports.collector);
// History grows until it meets its budget, so the budget is the smallest allowed.
const board = dashboard({ authorize: () => true, maxMemoryMb: 5 });
const metrics = prometheus({
  nativeHistograms: true,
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
    otlp({ url: `http://${HOST}:${ports.otlp}`, intervalMs: 1000 }),
    board,
  ],
  onError(fault) {
    faults[fault.code] = fault.message;
  },
});
collectRuntimeMetrics(meter, { intervalMs: 1000 });
instrumentOutgoing({ meter, forwardTo: [`${HOST}:${ports.upstream}`] });

function snapshot(): Snapshot {
  const { sinks, invalid, sinkErrors, overflowed } = meter.stats();
  const byName = Object.fromEntries(sinks.map(({ name, ...stats }) => [name, stats])) as Snapshot['sinks'];
  return { truth, sinks: byName, spans: sdk.spans, mishaps: invalid + sinkErrors, overflowed, faults };
}

obey<Commands>({
  async start() {
    const routes = createRoutes(meter, ports.upstream);
    const options = { meter, accessLog: true, sizes: true, serverTiming: true, breakdown: true };
    const apps = await serveAll((framework) => SERVERS[framework](routes, { ...options, tags: { framework } }));
    const scrapes = await metrics.listen({ host: HOST, port: 0 });
    return { ...apps, metrics: scrapes.port, dashboard: await listen(createServer(board.handler)) };
  },

  truth: async () => truth,
  snapshot: async () => snapshot(),
  weigh,

  async flush() {
    await Promise.all([meter.flush(), sdk.flush()]);
    return null;
  },

  async close() {
    await stopServing();
    await meter.close({ timeoutMs: 1000 });
    await sdk.close();
    return snapshot();
  },
});
