// Measures what one instance sends to each back end, for docs/reference/scaling.md. Everything stays on loopback.
//   node examples/prometheus/measure-bytes.js
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { metrics } from '@opentelemetry/api';
import { ProtobufMetricsSerializer } from '@opentelemetry/otlp-transformer';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { createMeter, getContext, wrap } from 'reqmeter';
import { otel } from 'reqmeter/otel';
import { prometheus } from 'reqmeter/prometheus';
import { statsd } from 'reqmeter/statsd';

const REQUESTS = 1500;
const REQUEST_GAP_MS = 10;
const ROUTES = 20;
const STATUSES = [200, 404, 500];
const DELAYS_MS = [0, 7, 15, 35, 60, 85, 150];

async function statsdAgent(options) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1').unref();
  await once(socket, 'listening');
  const counts = { bytes: 0, lines: 0, packets: 0 };
  socket.on('message', (packet) => {
    counts.bytes += packet.length;
    counts.lines += packet.toString().trim().split('\n').length;
    counts.packets++;
  });
  return { counts, sink: statsd({ ...options, port: socket.address().port }) };
}

async function download(url, headers) {
  const [response] = await once(get(url, { headers, agent: false }), 'response');
  return buffer(response);
}

const reader = new (class extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
})();
metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
const agents = { plain: await statsdAgent({}), datadog: await statsdAgent({ dialect: 'datadog' }) };
const scraped = prometheus();
const meter = createMeter({ service: 'shop', sinks: [scraped, otel(), agents.plain.sink, agents.datadog.sink] });

function handle(req, res) {
  const number = Number(req.url.slice(1));
  getContext().route = `/api/v1/things${number % ROUTES}/:id`;
  setTimeout(() => res.writeHead(STATUSES[number % STATUSES.length]).end(), DELAYS_MS[number % DELAYS_MS.length]);
}
const app = createServer(wrap(handle, { meter })).listen(0, '127.0.0.1');
await once(app, 'listening');
const call = (number) => download(`http://127.0.0.1:${app.address().port}/${number}`);
await Promise.all(Array.from({ length: REQUESTS }, (_, n) => sleep(n * REQUEST_GAP_MS).then(() => call(n))));
await meter.flush();

const { url } = await scraped.listen({ port: 0 });
const results = {};
for (const accept of ['text/plain', 'application/openmetrics-text']) {
  const body = await download(url, { accept });
  const gzipped = await download(url, { accept, 'accept-encoding': 'gzip' });
  results[accept] = { bytes: body.length, gzipped: gzipped.length, lines: body.toString().match(/^\w/gm).length };
}
const otlp = ProtobufMetricsSerializer.serializeRequest((await reader.collect()).resourceMetrics);
results['OTLP protobuf'] = { bytes: otlp.length, gzipped: gzipSync(otlp).length };
for (const [dialect, { counts }] of Object.entries(agents)) results[`StatsD ${dialect}`] = counts;
console.table(results);
app.close();
await meter.close();
