import fc from 'fast-check';
import { graphite } from 'reqmeter/graphite';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { lineCollector, meterWith } from '../../../../test/support/statsd.js';
import { shareFakeTimers } from '../../../../test/support/timers.js';

const MINUTE = 1_800_000_000;

beforeEach(() => {
  vi.useFakeTimers({ now: (MINUTE + 17) * 1000, toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  shareFakeTimers('setTimeout', 'clearTimeout');
});
afterEach(() => vi.useRealTimers());

function capture(options = {}, meterOptions = {}) {
  const { stream, take } = lineCollector();
  const made = meterWith(graphite({ stream, ...options }), meterOptions);
  return { ...made, lines: () => made.meter.flush().then(take) };
}

test('each type is summed up and stamped with the start of its period', async () => {
  const { meter, lines } = capture({ prefix: 'acme' }, { service: 'shop' });
  for (let value = 20; value > 0; value--) {
    meter.timing('query', value + 0.0001);
    meter.increment('orders', 2, { dropped: value });
    meter.gauge('pool', value);
    meter.set('users', value % 3);
  }
  meter.gaugeDelta('pool', -4);
  meter.histogram('drift', -0.00005);
  const points = [
    ...['query.count 20', 'query.min 1', 'query.max 20', 'query.median 10.5', 'query.upper_90 18'],
    ...['orders 40', 'pool -3', 'users.count 3'],
    ...[
      'drift.count 1',
      'drift.min -0.00005',
      'drift.max -0.00005',
      'drift.median -0.00005',
      'drift.upper_90 -0.00005',
    ],
  ];
  expect(await lines()).toEqual(points.map((point) => `acme.shop.${point} ${MINUTE}`));
});

test('a period is sent as it ends; then counts start afresh and gauges stay', async () => {
  const { meter, lines } = capture();
  meter.increment('orders');
  meter.increment('once');
  meter.gauge('pool', 7);
  vi.advanceTimersByTime(42_999);
  expect(meter.stats().created).toBe(0);
  vi.advanceTimersByTime(1);
  expect(meter.stats().created).toBe(3);
  meter.increment('orders', 5);
  expect(await lines()).toEqual([
    ...[`orders 1 ${MINUTE}`, `once 1 ${MINUTE}`, `pool 7 ${MINUTE}`],
    ...[`orders 5 ${MINUTE + 60}`, `pool 7 ${MINUTE + 60}`],
  ]);
});

test('a flush within a period sends running totals, because Carbon overwrites', async () => {
  const { meter, lines } = capture();
  meter.increment('orders', 2);
  meter.increment('unchanged');
  await lines();
  meter.increment('orders', 3);
  expect(await lines()).toEqual([`orders 5 ${MINUTE}`]);
});

test('tags follow the whole path, sorted', async () => {
  const { meter, lines } = capture({ tagged: true }, { service: 'shop' });
  meter.set('users', 1, { route: '/users/:id', name: '~a b', empty: '' });
  expect(await lines()).toEqual([`users.count;_name=_a_b;route=/users/:id;service=shop 1 ${MINUTE}`]);
});

test('past maxSamples the count, minimum and maximum stay exact', async () => {
  const { meter, lines } = capture({ maxSamples: 1000 });
  for (let value = 1; value <= 100_000; value++) meter.timing('t', value);
  const [count, min, max, median, upper] = (await lines()).map((line) => Number(line.split(' ')[1]));
  expect([count, min, max]).toEqual([100_000, 1, 100_000]);
  expect(Math.abs(median - 50_000)).toBeLessThan(10_000);
  expect(Math.abs(upper - 90_000)).toBeLessThan(10_000);
});

test('what Carbon cannot take is counted and reported', async () => {
  const { meter, lines, faults } = capture({ tagged: true, maxSetMembers: 2 });
  for (const member of ['a', 'b', 'a', 'c']) meter.set('users', member);
  meter.increment('huge', 1e308);
  meter.increment('huge', 1e308);
  meter.increment('wide', 1, Object.fromEntries(Array.from({ length: 40 }, (_, key) => [key, 'x'.repeat(500)])));
  expect(await lines()).toEqual([`users.count 2 ${MINUTE}`]);
  expect(meter.stats().invalid).toBe(3);
  expect(faults[0].message).toContain('maxSetMembers');
});

test.each([false, true])('no text breaks or forges a line (tagged: %s)', async (tagged) => {
  const hazard = fc.constantFrom(...' \n\r\t\x1c\u0085\u00a0;=!^~{}"./\\é');
  const text = fc.oneof(fc.string({ unit: hazard, minLength: 1 }), fc.string({ unit: 'binary', minLength: 1 }));
  const tag = tagged ? String.raw`;[\w.-]+=(?!~)[!#-:<-~]+` : '';
  const grammar = new RegExp(String.raw`^[\w-]+(\.[\w-]+)*${tag} 1 ${MINUTE}$`);
  await fc.assert(
    fc.asyncProperty(text, text, text, text, async (prefix, name, key, value) => {
      const { meter, lines } = capture({ prefix, tagged, ...(!tagged && { otherTags: 'append' }) });
      meter.increment(name, 1, { [key]: value });
      const sent = await lines();
      await meter.close();
      expect(sent).toEqual([expect.stringMatching(grammar)]);
    }),
    { seed: 2003, numRuns: 200 },
  );
});

test.each([
  [{ periodMs: 1500 }, 'periodMs'],
  [{ url: 'udp://carbon' }, 'url'],
  [{ stream: process.stdout, port: 2003 }, 'port'],
  [{ tagged: true, otherTags: 'append' }, 'otherTags'],
])('bad option %# fails at set-up', (options, option) => {
  expect(() => graphite(options)).toThrow(expect.objectContaining({ code: 'ERR_REQMETER_INVALID_OPTION', option }));
});

test('the default queue holds a whole period of a busy meter', async () => {
  const { meter, lines } = capture({ tagged: true }, { maxSeries: 10_000 });
  for (let route = 0; route < 10_000; route++) meter.timing('query', 1, { route: `${'x'.repeat(80)}${route}` });
  expect(await lines()).toHaveLength(50_000);
});
