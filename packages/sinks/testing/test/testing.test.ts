import { createServer } from 'node:http';
import { createMeter, wrap } from 'reqmeter';
import { matchers, recordingSink } from 'reqmeter/testing';
import { describe, expect, test } from 'vitest';
import { listen } from '../../../../test/support/servers.js';

expect.extend(matchers);

function recordShop() {
  const metrics = recordingSink();
  const meter = createMeter({ sinks: [metrics] });
  meter.increment('orders', 2, { plan: 'pro', status: 200 });
  meter.increment('orders', 3, { plan: 'free' });
  meter.gauge('depth', 9, { queue: 'a' });
  meter.gaugeDelta('depth', -4, { queue: 'a' });
  meter.gauge('depth', 1, { queue: 'b' });
  for (const user of ['ann', 7, 'ann']) meter.set('users', user);
  for (const ms of [30, 10]) meter.child({ sampleRate: 0.01 }).timing('orders', ms);
  meter.histogram('size', 4);
  meter.distribution('size', 5);
  return { metrics, meter };
}

describe('recordingSink', () => {
  test('answers for each type', () => {
    const { metrics } = recordShop();
    expect([metrics.counter('orders'), metrics.counter('nothing')]).toEqual([5, 0]);
    expect([metrics.gauge('depth'), metrics.gauge('depth', { queue: 'a' })]).toEqual([6, 5]);
    expect(metrics.gauge('nothing')).toBeUndefined();
    expect(metrics.set('users')).toEqual(['ann', '7']);
    expect(metrics.timing('orders')).toEqual([30, 10]);
    expect([metrics.histogram('size'), metrics.distribution('size')]).toEqual([[4], [5]]);
  });

  test.each([
    [{ status: 200 }, 2],
    [{ status: '200', plan: 'free' }, 0],
    [{ status: undefined }, 3],
    [{ plan: /r/g }, 5],
    [{ status: /.*/ }, 2],
    [{ plan: expect.stringContaining('ee') }, 3],
    [{ constructor: null }, 5],
  ])('filters by %o', (tags, total) => {
    expect(recordShop().metrics.counter('orders', tags)).toBe(total);
  });

  test('forgets on reset, and bound instruments keep recording', () => {
    const { metrics, meter } = recordShop();
    const jobs = meter.declare({ name: 'jobs', type: 'counter' }).with();
    jobs.record(1);
    metrics.reset();
    jobs.record(2);
    expect(metrics.measurements()).toMatchObject([{ name: 'jobs', value: 2 }]);
  });

  test('ties the metrics of a request to its ID', async () => {
    const { metrics, meter } = recordShop();
    const { url } = await listen(createServer(wrap((_req, res) => res.end(), { meter })));
    await fetch(url, { headers: { 'x-request-id': 'abc' } });
    await expect.poll(() => metrics.measurements('http.server.requests')).toMatchObject([{ requestId: 'abc' }]);
    expect(metrics.gauge('http.server.active_requests')).toBe(0);
  });

  test('refuses to answer once it has missed something, until it is reset', () => {
    const metrics = recordingSink({ maxMeasurements: 2 });
    const meter = createMeter({ sinks: [metrics] });
    for (let count = 0; count < 3; count++) meter.increment('a');
    expect(() => metrics.counter('a')).toThrow('missed 1 of 3');
    metrics.reset();
    expect(metrics.counter('a')).toBe(0);
  });

  test('refuses a query that could only mislead', () => {
    const { metrics } = recordShop();
    expect(() => metrics.counter()).toThrow('"name"');
    expect(() => metrics.counter('orders', ['plan:pro'])).toThrow('"tags"');
    expect(() => metrics.counter('orders', { tags: { plan: 'pro' } })).toThrow('"tags"');
  });
});

describe('matchers', () => {
  test.each([
    ['toHaveCounter', 'orders', { value: 5, count: 2 }, { value: 2 }],
    ['toHaveCounter', 'orders', { tags: { plan: 'pro' } }, { tags: { plan: 'gold' } }],
    ['toHaveCounter', 'nothing', { count: 0 }, undefined],
    ['toHaveGauge', 'depth', { value: 5, tags: { queue: 'a' } }, { value: 9, tags: { queue: 'a' } }],
    ['toHaveSet', 'users', { value: 7, count: 2 }, { count: 3 }],
    ['toHaveTiming', 'orders', { value: expect.closeTo(10.001), count: 2 }, { value: 40 }],
    ['toHaveHistogram', 'size', { value: 4 }, { value: 5 }],
    ['toHaveDistribution', 'size', { value: 5 }, { value: 4 }],
  ])('%s(%j) passes for %j and fails for %j', (matcher, name, right, wrong) => {
    const { metrics } = recordShop();
    expect(metrics)[matcher](name, right);
    expect(metrics).not[matcher](name, wrong);
  });

  test('a failure shows what was recorded, near misses first', () => {
    const { message } = matchers.toHaveGauge(recordShop().metrics, 'depth', { value: 2, tags: { queue: 'b' } });
    expect(message().split('\n')).toEqual([
      "Expected gauge 'depth' with { value: 2, tags: { queue: 'b' } }",
      'Found 1 (count: 1)',
      '',
      'Recorded:',
      "  gauge 'depth' { queue: 'a' }: 5",
      "  gauge 'depth' { queue: 'b' }: 1",
      "  counter 'orders' { plan: 'pro', status: '200' }: 2",
      "  counter 'orders' { plan: 'free' }: 3",
      "  set 'users' {}: [ 'ann', '7' ]",
      "  timing 'orders' {}: [ 30, 10 ]",
      "  histogram 'size' {}: [ 4 ]",
      "  distribution 'size' {}: [ 5 ]",
    ]);
  });

  test('a failure stays short, and says so when nothing arrived', () => {
    const { metrics, meter } = recordShop();
    for (let id = 0; id < 100; id++) meter.increment('many', 1, { id });
    expect(() => expect(metrics).toHaveCounter('typo')).toThrow('and 88 more series');
    expect(() => expect(recordingSink()).toHaveCounter('orders')).toThrow('Nothing was recorded');
  });

  test('misuse throws even under .not', () => {
    const { metrics, meter } = recordShop();
    expect(() => expect(meter).not.toHaveCounter('orders')).toThrow('needs a recordingSink(); got the meter');
    expect(() => expect(undefined).not.toHaveCounter('orders')).toThrow('got undefined');
    expect(() => expect(metrics).not.toHaveCounter('orders', 5)).toThrow('must be an object such as { value');
  });
});
