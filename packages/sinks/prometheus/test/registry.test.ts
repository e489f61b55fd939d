import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry, Summary } from 'prom-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { shareFakeTimers } from '../../../../test/support/timers.js';
import { FORMATS, parse, setUp } from './support.js';

function filledRegistry() {
  const registry = new Registry();
  const shared = { help: 'Some "help".', labelNames: ['kind'], registers: [registry] };
  registry.setDefaultLabels({ app: 'old' });
  new Counter({ name: 'hits_total', ...shared }).inc({ kind: 'a"\n' }, 3);
  new Counter({ name: 'legacy:hits', ...shared }).inc(4);
  new Gauge({ name: 'level', ...shared }).set(Number.NEGATIVE_INFINITY);
  const histogram = new Histogram({ name: 'wait', buckets: [0.5, 2.5], ...shared });
  const summary = new Summary({ name: 'size', percentiles: [0.5, 0.9], ...shared });
  for (const [index, value] of [0.25, 1, 1, 9, 0.5].entries()) {
    histogram.observe({ kind: index % 2 }, value);
    summary.observe({ kind: index % 2 }, value);
  }
  return registry;
}

test.each(FORMATS)("%s has every sample of the registry's own scrape, and the meter's", async (format) => {
  const registry = filledRegistry();
  const { meter, scrape, faults } = setUp({ registry });
  meter.increment('orders');
  const theirs = parse((await registry.metrics()).replaceAll('\n\n', '\n')).samples;
  const { samples } = await scrape(format);
  expect(samples).toEqual(expect.arrayContaining([...theirs, { name: 'orders_total', labels: {}, value: 1 }]));
  expect([samples.length, faults]).toEqual([theirs.length + 1, []]);
});

test.each(FORMATS)("prom-client's default metrics are valid in %s", async (format) => {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const { scrape, faults } = setUp({ registry });
  expect((await scrape(format)).total('process_cpu_seconds_total')).toBeGreaterThan(0);
  expect(faults).toEqual([]);
});

test('an OpenMetrics registry keeps its counter names and exemplars', async () => {
  const registry = new Registry();
  registry.setContentType(Registry.OPENMETRICS_CONTENT_TYPE as never);
  const shared = { help: 'Help.', enableExemplars: true, registers: [registry] };
  new Counter({ name: 'hits', ...shared }).inc({ value: 2, exemplarLabels: { traceId: 'a' } });
  new Histogram({ name: 'wait', buckets: [1, 2], ...shared }).observe({ value: 1.5, exemplarLabels: { traceId: 'b' } });
  const { samples } = await setUp({ registry }).scrape('openmetrics');
  expect(samples.filter((sample) => sample.exemplar)).toMatchObject([
    { name: 'wait_bucket', labels: { le: '2.0' }, exemplar: { labels: { traceId: 'b' }, value: 1.5 } },
    { name: 'hits_total', value: 2, exemplar: { labels: { traceId: 'a' } } },
  ]);
});

test.each(FORMATS)("in a clash the meter keeps the name and the registry's metric moves, in %s", async (format) => {
  const { meter, scrape, codes } = setUp({ registry: filledRegistry() });
  meter.increment('hits');
  meter.gauge('wait.count', 7);
  const seen = await scrape(format);
  const names = ['hits_total', 'hits_registry_total', 'wait_count', 'wait_registry_count'];
  expect(names.map((name) => seen.total(name))).toEqual([1, 3, 7, 5]);
  expect(codes()).toEqual(['ERR_REQMETER_NAME_CLASH', 'ERR_REQMETER_NAME_CLASH']);
});

test.each([
  ['throws', () => Promise.reject(new Error('database is down')), 'database is down'],
  ['hangs', () => new Promise<void>(() => {}), 'no answer within 5000 ms'],
])("a collector that %s costs only the registry's part", async (_, collect, reason) => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  shareFakeTimers('setTimeout', 'clearTimeout');
  onTestFinished(() => void vi.useRealTimers());
  const registry = new Registry();
  new Gauge({ name: 'rows', help: 'Rows.', registers: [registry], collect });
  const { meter, scrape, faults } = setUp({ registry });
  meter.increment('orders');
  const scraped = scrape();
  await vi.advanceTimersByTimeAsync(5000);
  expect((await scraped).samples).toEqual([{ name: 'orders_total', labels: {}, value: 1 }]);
  expect(faults).toMatchObject([{ code: 'ERR_REQMETER_REGISTRY', message: expect.stringContaining(reason) }]);
});
