import { collectRuntimeMetrics, createMeter } from 'reqmeter';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { FORMATS, setUp } from './support.js';

afterEach(() => vi.restoreAllMocks());

test('writes both formats to the letter', async () => {
  const { meter, sink } = setUp({}, { service: 'shop' });
  meter.declare({ name: 'orders', type: 'counter', help: 'Orders "placed"\nso far \\' }).record(2);
  const query = meter.declare({ name: 'db.query', type: 'timing', help: 'Queries.', buckets: [50, 1000] });
  for (const ms of [50, 200, 1750]) query.record(ms);
  const histogram = `# HELP db_query_seconds Queries.
# TYPE db_query_seconds histogram
db_query_seconds_bucket{service="shop",le="0.05"} 1
db_query_seconds_bucket{service="shop",le="1.0"} 2
db_query_seconds_bucket{service="shop",le="+Inf"} 3
db_query_seconds_sum{service="shop"} 2
db_query_seconds_count{service="shop"} 3`;

  expect(await sink.render()).toBe(String.raw`${histogram}
# HELP orders_total Orders "placed"\nso far \\
# TYPE orders_total counter
orders_total{service="shop"} 2
`);
  expect(await sink.render({ format: 'openmetrics' })).toBe(String.raw`${histogram}
# HELP orders Orders \"placed\"\nso far \\
# TYPE orders counter
orders_total{service="shop"} 2
# EOF
`);
});

test('an empty scrape is valid', async () => {
  const { sink } = setUp();
  expect([await sink.render(), await sink.render({ format: 'openmetrics' })]).toEqual(['', '# EOF\n']);
});

describe.each(FORMATS)('in %s', (format) => {
  test('a counter never falls: what is subtracted has a counter of its own', async () => {
    const { meter, scrape, faults } = setUp();
    meter.increment('jobs', 5, { queue: 'mail' });
    meter.decrement('jobs', 2, { queue: 'mail' });
    meter.increment('jobs', -1, { queue: 'mail' });
    expect((await scrape(format)).samples).toEqual([
      { name: 'jobs_decrements_total', labels: { queue: 'mail' }, value: 3 },
      { name: 'jobs_total', labels: { queue: 'mail' }, value: 5 },
    ]);
    expect(faults).toEqual([]);
  });

  test('a gauge is set and moved', async () => {
    const { meter, scrape } = setUp();
    meter.gaugeDelta('depth', 100);
    meter.gauge('depth', 4);
    meter.gaugeDelta('depth', -6);
    expect((await scrape(format)).total('depth')).toBe(-2);
  });

  test('histograms and distributions count every sample, whatever the sample rate', async () => {
    const { meter, scrape } = setUp();
    const sampled = meter.child({ sampleRate: 0.01 });
    for (const items of [1, 3, 20_000]) sampled.histogram('cart', items);
    sampled.distribution('basket', 7);
    const seen = await scrape(format);
    expect(['1.0', '5.0', '10000.0', '+Inf'].map((le) => seen.total('cart_bucket', { le }))).toEqual([1, 2, 2, 3]);
    expect([seen.total('cart_sum'), seen.types.basket]).toEqual([20_004, 'histogram']);
  });

  test('a sum past the largest number is +Inf', async () => {
    const { meter, sink } = setUp();
    meter.increment('huge', Number.MAX_VALUE);
    meter.increment('huge', Number.MAX_VALUE);
    expect(await sink.render({ format })).toContain('huge_total +Inf\n');
  });
});

test('only the text format has a negative sum', async () => {
  const { meter, scrape } = setUp();
  meter.histogram('drift', -4);
  meter.declare({ name: 'celsius', type: 'histogram', buckets: [-10, 0] }).record(5);
  expect((await scrape()).total('drift_sum')).toBe(-4);
  const names = new Set((await scrape('openmetrics')).samples.map(({ name }) => name));
  expect([...names]).toEqual(['celsius_bucket', 'drift_bucket']);
});

describe('a set', () => {
  test('is a gauge of the members seen in the last minute, however often it is scraped', async () => {
    const now = vi.spyOn(performance, 'now').mockReturnValue(0);
    const { meter, scrape } = setUp();
    for (const user of ['a', 'b', 'a']) meter.set('users', user);
    expect([(await scrape()).total('users'), (await scrape()).total('users')]).toEqual([2, 2]);
    now.mockReturnValue(40_000);
    meter.set('users', 'a');
    now.mockReturnValue(70_000);
    const seen = await scrape();
    expect([seen.types.users, seen.total('users')]).toEqual(['gauge', 1]);
  });

  test('is bounded, says so, and has room again a minute later', async () => {
    const now = vi.spyOn(performance, 'now').mockReturnValue(0);
    const { meter, scrape, codes } = setUp();
    for (let member = 0; member < 100_010; member++) meter.set('users', member, { half: member % 2 });
    expect([(await scrape()).total('users'), codes()]).toEqual([100_000, ['ERR_REQMETER_SET_LIMIT']]);
    now.mockReturnValue(61_000);
    meter.set('guests', 'a');
    expect((await scrape()).total('guests')).toBe(1);
  });
});

test.each([
  ['gauge', 'lag', 'ms', 'lag_seconds', 2],
  ['gauge', 'lag_ms', 'ms', 'lag_seconds', 2],
  ['gauge', 'lag.seconds', 's', 'lag_seconds', 2000],
  ['gauge', 'load', '1', 'load_ratio', 2000],
  ['gauge', 'heat', 'celsius', 'heat_celsius', 2000],
  ['gauge', 'open', '{socket}', 'open', 2000],
  ['counter', 'sent.total', 'By', 'sent_bytes_total', 2000],
  ['counter', 'busy', 'us', 'busy_seconds_total', 0.002],
] as const)('the %s %s in %s is %s', async (type, name, unit, scraped, value) => {
  const { meter, scrape } = setUp();
  meter.declare({ name, type, unit }).record(2000);
  expect((await scrape()).samples).toEqual([{ name: scraped, labels: {}, value }]);
});

describe('buckets', () => {
  test('a list is for durations that declare none, and a name wins over a declaration', async () => {
    const listed = setUp({ buckets: [0.3] });
    const named = setUp({ buckets: { declared_seconds: [0.2], items: [4] } });
    for (const { meter } of [listed, named]) {
      meter.timing('plain', 300);
      meter.declare({ name: 'declared', type: 'timing', buckets: [7] }).record(1);
      meter.histogram('items', 1);
    }
    const firstBounds = async ({ scrape }) => {
      const seen = await scrape();
      return ['plain_seconds', 'declared_seconds', 'items'].map((name) => seen.bounds(name)[0]);
    };
    expect(await firstBounds(listed)).toEqual(['0.3', '0.007', '1.0']);
    expect(await firstBounds(named)).toEqual(['0.00025', '0.2', '4.0']);
    expect((await listed.scrape()).total('plain_seconds_bucket', { le: '0.3' })).toBe(1);
  });

  test('bounds are inclusive and spelt canonically, with no noise from the change of unit', async () => {
    const { meter, scrape } = setUp();
    meter.declare({ name: 't', type: 'timing', buckets: [0, 0.01, 0.07, 0.1, 1e4, 1e8, 1.5e9, 1e14] }).record(0.07);
    const seen = await scrape();
    const bounds = ['0.0', '1e-05', '7e-05', '0.0001', '10.0', '100000.0', '1.5e+06', '1e+11', '+Inf'];
    expect([seen.bounds('t_seconds'), seen.total('t_seconds_bucket', { le: '7e-05' })]).toEqual([bounds, 1]);
  });
});

test('two meters can share a sink', async () => {
  const { meter, sink, scrape, faults } = setUp({}, { service: 'a' });
  meter.increment('orders');
  createMeter({ service: 'b', sinks: [sink] }).increment('orders', 2);
  expect([(await scrape()).all('orders_total').map(({ value }) => value), faults]).toEqual([[1, 2], []]);
});

test('runtime metrics have base units and clash with nothing', async () => {
  const { meter, scrape, faults } = setUp();
  collectRuntimeMetrics(meter, { intervalMs: 10 });
  await expect
    .poll(async () => (await scrape()).types)
    .toMatchObject({
      nodejs_eventloop_delay_p99_seconds: 'gauge',
      nodejs_eventloop_utilization_ratio: 'gauge',
      nodejs_heap_used_bytes: 'gauge',
      process_cpu_time_seconds_total: 'counter',
      process_memory_usage_bytes: 'gauge',
      process_starts_total: 'counter',
    });
  expect(faults).toEqual([]);
});

test('a large scrape lets the event loop turn, and each series stays consistent', async () => {
  const { meter, scrape } = setUp();
  const work = meter.declare({ name: 'work', type: 'histogram', buckets: [5] });
  const series = Array.from({ length: 400 }, (_, id) => work.with({ id, padding: 'x'.repeat(500) }));
  let next = setImmediate(function recordAll() {
    for (const each of series) each.record(3);
    next = setImmediate(recordAll);
  });
  const seen = await scrape();
  clearImmediate(next);

  const values = (name: string, labels = {}) => seen.all(name, labels).map(({ value }) => value);
  const counts = values('work_count');
  expect(new Set(counts).size).toBeGreaterThan(2);
  expect(values('work_bucket', { le: '+Inf' })).toEqual(counts);
  expect(values('work_sum')).toEqual(counts.map((count) => count * 3));
});
