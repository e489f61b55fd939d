import { createServer } from 'node:http';
import { wrap } from 'reqmeter';
import { graphite } from 'reqmeter/graphite';
import { describe, expect, test } from 'vitest';
import { setUp } from '../../packages/sinks/prometheus/test/support.js';
import { createClient } from '../support/clients.js';
import { startScript } from '../support/processes.js';
import { listen } from '../support/servers.js';
import { capture, lineCollector, meterWith } from '../support/statsd.js';

async function levels(scrape, name = 'depth') {
  const samples = (await scrape()).all(name);
  return Object.fromEntries(samples.map(({ labels, value }) => [labels.device ?? 'overflow', value]));
}

describe('remove', () => {
  test.each(['counter', 'gauge', 'timing', 'histogram', 'set'])(
    'forgets a %s series and frees its place',
    async (type) => {
      const { meter, scrape, faults } = setUp({}, { maxSeries: 2 });
      const depth = meter.declare({ name: 'depth', type });
      depth.record(1, { device: 'stays' });
      for (let device = 0; device < 500; device++) {
        depth.record(1, { device });
        depth.remove({ device });
      }
      depth.record(1, { device: 'last' });
      expect(new Set((await scrape()).samples.map(({ labels }) => labels.device))).toEqual(new Set(['stays', 'last']));
      expect(faults).toEqual([]);
    },
  );

  test('lets a series start afresh, by any way of recording', async () => {
    const { meter, scrape } = setUp();
    const jobs = meter.declare({ name: 'jobs', type: 'counter' });
    const bound = jobs.with({ device: 'a' });
    for (const record of [() => bound.record(5), () => meter.increment('jobs', 5, { device: 'a' })]) {
      record();
      jobs.remove({ device: 'a' });
      record();
      expect(await levels(scrape, 'jobs_total')).toEqual({ a: 5 });
    }
  });

  test('stops Graphite from repeating a gauge, and keeps what StatsD and Graphite have counted', async () => {
    const { stream, take } = lineCollector();
    const statsd = capture();
    const carbon = meterWith(graphite({ stream }));
    for (const { meter } of [statsd, carbon]) {
      for (const type of ['counter', 'gauge']) {
        const metric = meter.declare({ name: type, type });
        metric.record(3);
        metric.remove();
      }
    }
    await carbon.meter.flush();
    expect([await statsd.lines(), take()]).toEqual([
      ['counter:3|c', 'gauge:3|g'],
      [expect.stringMatching(/^counter 3 /)],
    ]);
  });
});

test('gauges in overflow add up, and leave the sum when they are removed or get a place', async () => {
  const { meter, scrape } = setUp({}, { maxSeries: 1 });
  const depth = meter.declare({ name: 'depth', type: 'gauge' });
  for (const [device, value] of Object.entries({ a: 1, b: 20, c: 300, d: 4000 })) depth.record(value, { device });
  depth.record(50, { device: 'b' });
  meter.gaugeDelta('depth', 100, { device: 'c' });
  expect(await levels(scrape)).toEqual({ a: 1, overflow: 4450 });
  depth.remove({ device: 'd' });
  depth.remove({ device: 'a' });
  meter.gaugeDelta('depth', 1, { device: 'b' });
  expect(await levels(scrape)).toEqual({ b: 51, overflow: 400 });
});

test("a route's first request is counted at once, beside a zero for every other class", async () => {
  const { meter, scrape } = setUp();
  const handler = (req, res) => res.writeHead(200, { 'Content-Type': req.headers.accept }).end();
  const client = createClient((await listen(createServer(wrap(handler, { meter, route: '/feed' })))).port);
  await client.send('/', { headers: { accept: 'text/plain' } });
  const counts = async () =>
    (await scrape()).all('http_server_route_requests_total').map(({ labels, value }) => [labels.status_class, value]);
  await expect
    .poll(async () => Object.fromEntries(await counts()))
    .toEqual({ '1xx': 0, '2xx': 1, '3xx': 0, '4xx': 0, '5xx': 0, aborted: 0 });

  await client.send('/', { headers: { accept: 'Text/Event-Stream; charset=utf-8' } });
  await expect.poll(counts).toContainEqual(['2xx', 2]);
  const durations = (await scrape()).all('http_server_request_duration_seconds_count');
  expect(durations.map(({ labels, value }) => [labels.stream, value])).toEqual([
    [undefined, 1],
    ['true', 1],
  ]);
});

test('a sink in a worker thread says at set-up that a cluster scrape will not have its counts', async () => {
  const inThread = `
    import { createMeter } from 'reqmeter';
    import { prometheus } from 'reqmeter/prometheus';
    createMeter({ sinks: [prometheus({ cluster: true })], onError: (fault) => console.log(fault.code) });`;
  const app = startScript(`
    import { Worker } from 'node:worker_threads';
    new Worker(${JSON.stringify(inThread)}, { eval: true });`);
  expect([await app.exited, app.stdout, app.stderr]).toEqual([0, 'ERR_REQMETER_WORKER_THREAD\n', '']);
});
