import { describe, expect, test, vi } from 'vitest';
import { capture } from '../../../../test/support/statsd.js';

describe('dialects', () => {
  test.each([
    ['plain', 'acme.shop.orders:2|c'],
    ['datadog', 'acme.orders:2|c|#service:shop,route:/a/:id,name:é'],
    ['influxdb', 'acme.orders,name=é,route=/a/_id,service=shop:2|c'],
    ['graphite', 'acme.orders;_name=e;route=/a/_id;service=shop:2|c'],
    ['okmeter', 'acme.orders.name_is_e.route_is__a__id.service_is_shop:2|c'],
  ])('%s writes a tagged counter', async (dialect, line) => {
    const { meter, lines } = capture({ dialect, prefix: 'acme.' }, { service: 'shop' });
    meter.increment('orders', 2, { route: '/a/:id', name: 'é' });
    expect(await lines()).toEqual([line]);
  });

  test.each([
    ['plain', 'ms', 'ms'],
    ['datadog', 'h', 'd'],
    ['influxdb', 'h', 'h'],
    ['graphite', 'ms', 'ms'],
    ['okmeter', 'ms', 'ms'],
  ])('%s sends histograms as %s and distributions as %s', async (dialect, histogram, distribution) => {
    const { meter, lines } = capture({ dialect });
    meter.histogram('a', 0.00012345);
    meter.distribution('b', 7);
    meter.timing('c', 0.00051);
    expect(await lines()).toEqual([`a:0.00012345|${histogram}`, `b:7|${distribution}`, 'c:0.001|ms']);
  });

  test.each([
    ['plain', ['t:0|g', 't:-5|g'], ['t:+7|g']],
    ['graphite', ['t:0|g', 't:-5|g'], ['t:+7|g']],
    ['influxdb', ['t:0|g', 't:-5|g'], ['t:2|g']],
    ['okmeter', ['t:0|g', 't:-5|g'], ['t:2|g']],
    ['datadog', ['t:-5|g'], ['t:2|g']],
  ])('%s sets a negative gauge and moves it', async (dialect, set, moved) => {
    const { meter, lines } = capture({ dialect });
    meter.gauge('t', -5);
    expect(await lines()).toEqual(set);
    meter.gaugeDelta('t', 10);
    meter.gaugeDelta('t', -3);
    expect(await lines()).toEqual(moved);
  });

  test('a negative sample is refused only where it would be a bad line', async () => {
    const plain = capture();
    const datadog = capture({ dialect: 'datadog' });
    for (const { meter } of [plain, datadog]) meter.histogram('drift', -1.5);
    expect(await datadog.lines()).toEqual(['drift:-1.5|h']);
    expect(await plain.lines()).toEqual([]);
    expect(plain.meter.stats()).toMatchObject({ invalid: 1, created: 0 });
    expect(plain.faults.map((fault) => fault.code)).toEqual(['ERR_REQMETER_INVALID_VALUE']);
  });
});

describe('between flushes', () => {
  test('counters, gauges and sets are combined, and samples are not', async () => {
    const { meter, lines } = capture();
    for (const value of [1, 2, 2]) {
      meter.increment('db', value, { dropped: value });
      meter.gauge('level', value);
      meter.set('seen', value);
      meter.timing('db', value);
    }
    meter.gaugeDelta('level', 3);
    expect(await lines()).toEqual(['db:1|ms', 'db:2|ms', 'db:2|ms', 'db:5|c', 'level:5|g', 'seen:1|s', 'seen:2|s']);
    expect(await lines()).toEqual([]);
  });

  test('a sum that would overflow is sent in parts', async () => {
    const { meter, lines } = capture();
    meter.increment('huge', 1e308);
    meter.increment('huge', 1e308);
    expect(await lines()).toEqual(Array(2).fill(`huge:1${'0'.repeat(308)}|c`));
  });

  test('a large set is sent early and whole', async () => {
    const { meter, lines } = capture();
    for (let member = 0; member < 2500; member++) meter.set('ids', member);
    expect(meter.stats().created).toBe(2000);
    expect(new Set(await lines()).size).toBe(2500);
  });

  test('gauges can be sent again', async () => {
    const { meter, lines } = capture({ resendGaugesMs: 5 });
    meter.declare({ name: 'unset', type: 'gauge' }).with();
    meter.gaugeDelta('pool', 4);
    expect(await lines()).toEqual(['pool:+4|g']);
    await expect.poll(lines).toEqual(['pool:4|g']);
  });
});

test('sampling thins samples, states each rate, and leaves sums exact', async () => {
  const { meter, lines } = capture({ dialect: 'datadog' }, { tags: { a: 'b' } });
  const draws = [0.1, 0.9, 0];
  const random = vi.spyOn(Math, 'random').mockImplementation(() => draws.shift());
  const half = meter.child({ sampleRate: 0.5 });
  half.timing('t', 1);
  half.timing('t', 2);
  meter.child({ sampleRate: 1e-7 }).timing('t', 3);
  meter.timing('t', 4);
  half.increment('c', 9);
  random.mockRestore();
  expect(await lines()).toEqual(['t:1|ms|@0.5|#a:b', 't:3|ms|@0.0000001|#a:b', 't:4|ms|#a:b', 'c:9|c|#a:b']);
});

test('self-metrics go through the meter, with the cause in a plain name', async () => {
  const { meter, lines } = capture({ selfMetrics: true, statsIntervalMs: 5, name: 'edge' });
  meter.histogram('negative', -1);
  const seen = [];
  await expect
    .poll(async () => seen.push(...(await lines())) && seen)
    .toContain('reqmeter.delivery.invalid.sink_edge:1|c');
  expect(seen.join()).toContain('reqmeter.delivery.latency_max_ms.sink_edge:');
});
