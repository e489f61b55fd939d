import fc from 'fast-check';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { collectRuntimeMetrics } from 'reqmeter';
import { expect, test } from 'vitest';
import { awkwardCalls, replay, setUp } from '../../packages/sinks/prometheus/test/support.js';
import { startPushgateway } from '../prometheus/receivers.js';
import { startCluster } from '../prometheus/start-cluster.js';
import { createClient } from '../support/clients.js';
import { startScript } from '../support/processes.js';
import { freePort } from '../support/servers.js';

const PATIENTLY = { timeout: 60_000, interval: 50 };

/** What the gateway holds under one name, over all groups. */
async function held(url: string, name: string) {
  const { data } = await (await fetch(`${url}/api/v1/metrics`)).json();
  return data.flatMap((group) => group[name]?.metrics ?? []);
}

test('holds the right values before and after an outage, and after close', async () => {
  const port = await freePort();
  const { url, stop } = await startPushgateway(port);
  const { meter, codes } = setUp({ push: { url, intervalMs: 50, retries: 1 } }, { service: 'shop' });
  const orders = async () => (await held(url, 'orders_total')).map(({ value }) => value);
  meter.increment('orders', 3);
  meter.timing('checkout', 250);
  await expect.poll(orders, PATIENTLY).toEqual(['3']);

  await stop();
  meter.increment('orders', 4);
  await expect.poll(() => meter.stats().droppedByCause.unreachable, PATIENTLY).toBeGreaterThan(0);
  await startPushgateway(port);
  await expect.poll(orders, PATIENTLY).toEqual(['7']);

  meter.increment('orders');
  await meter.close({ timeoutMs: 30_000 });
  expect(await orders()).toEqual(['8']);
  expect(await held(url, 'checkout_seconds')).toMatchObject([
    { labels: { job: 'shop', service: 'shop' }, count: '1', sum: '0.25', buckets: { '0.1': '0', '0.25': '1' } },
  ]);
  const { created, sent, dropped, retried } = meter.stats();
  expect([created - sent - dropped, retried > 0, codes()]).toEqual([0, true, ['ERR_REQMETER_DROPPED']]);
});

test('takes any grouping key, awkward names and tags, runtime metrics and a registry', async () => {
  const { url } = await startPushgateway(await freePort());
  const labels = { service: 'shop', path: '/var/é x?', none: '', dots: '..' };
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const { meter, faults } = setUp({ registry, push: { url, job: 'a/b', labels } }, { service: 'shop' });
  collectRuntimeMetrics(meter);
  replay(meter, fc.sample(awkwardCalls, { seed: 5, numRuns: 10 }).flat());
  for (const job of ['mail', 'print']) meter.increment('done', 1, { job });
  await meter.close({ timeoutMs: 30_000 });

  expect(faults.filter(({ code }) => code === 'ERR_REQMETER_DROPPED')).toEqual([]);
  expect((await held(url, 'done_total')).map((metric) => metric.labels)).toEqual(
    ['mail', 'print'].map((tag_job) => ({ ...labels, job: 'a/b', instance: '', tag_job })),
  );
  expect((await fetch(`${url}/metrics`)).status).toBe(200);
});

test("a refused push is reported in the gateway's words", async () => {
  const { url } = await startPushgateway(await freePort());
  const [first, second] = ['first', 'second'].map((job) => setUp({ push: { url, job } }));
  first.meter.gauge('size', 1);
  second.meter.histogram('size', 1);
  for (const { meter } of [first, second]) await meter.close({ timeoutMs: 30_000 });
  expect(second.meter.stats()).toMatchObject({ retried: 0, droppedByCause: { rejected: 1 } });
  expect(second.faults[0].message).toMatch(/answered 400: pushed metrics are invalid.*size/);
});

test('a job that simply ends has pushed, and a cluster pushes one total', async () => {
  const { url } = await startPushgateway(await freePort());
  const job = startScript(`
    import { createMeter } from 'reqmeter';
    import { prometheus } from 'reqmeter/prometheus';
    createMeter({ service: 'nightly', sinks: [prometheus({ push: { url: '${url}' } })] }).increment('rows', 42);
  `);
  expect([await job.exited, job.stderr]).toEqual([0, '']);
  expect(await held(url, 'rows_total')).toMatchObject([{ labels: { job: 'nightly' }, value: '42' }]);

  const { primary, appPort } = await startCluster({ options: { push: { url } } });
  await createClient(appPort).sendAll(Array(25).fill('/users/1'));
  primary.child.stdin?.end();
  expect([await primary.exited, primary.stderr]).toEqual([0, '']);
  expect(await held(url, 'http_server_request_duration_seconds')).toMatchObject([{ count: '25' }]);
});
