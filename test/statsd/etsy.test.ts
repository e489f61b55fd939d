import { statsd } from 'reqmeter/statsd';
import { describe, expect, test } from 'vitest';
import { ADAPTERS } from '../conformance/adapters.js';
import { listen } from '../support/servers.js';
import { meterWith } from '../support/statsd.js';
import { startEtsy } from '../support/statsd-daemon.js';

const FRAMEWORKS = ADAPTERS.filter(({ name }) => ['Express 5.3', 'Fastify 5', 'Koa 3'].includes(name));

const ROUTES = [
  { path: '/', answer: () => ({}) },
  { path: '/users/:id', name: 'user', answer: (req) => ({ status: req.url === '/users/42' ? 404 : 200 }) },
  { path: '/orders/:id', method: 'POST', answer: () => ({ status: 201 }) },
  { path: '/broken', answer: () => Promise.reject(new TypeError('broken')) },
];

test('there is an app for each framework', () => {
  expect(FRAMEWORKS).toHaveLength(3);
});

test.each(FRAMEWORKS)("Etsy's daemon reports exactly the requests served by $name", async (adapter) => {
  const etsy = await startEtsy('udp');
  const { meter, faults } = meterWith(statsd({ url: etsy.url, prefix: 'acme' }), { service: 'shop' });
  const { url } = await listen(await adapter.build({ layers: [{ meter }], routes: ROUTES }));
  const traffic = {
    'GET /': 2,
    'GET /users/1': 20,
    'GET /users/42': 3,
    'POST /orders/9': 4,
    'GET /broken': 1,
    'GET /x': 5,
  };
  for (const [request, times] of Object.entries(traffic)) {
    const [method, path] = request.split(' ');
    await Promise.all(Array.from({ length: times }, async () => (await fetch(url + path, { method })).text()));
  }

  const under = (counts) => Object.fromEntries(Object.entries(counts).map(([key, n]) => [`acme.shop.${key}`, n]));
  await expect
    .poll(() => etsy.report().counters)
    .toEqual(
      under({
        'get_root.count': 2,
        'get_root.status200.count': 2,
        'get_root.status2xx.count': 2,
        'user.count': 23,
        'user.status200.count': 20,
        'user.status2xx.count': 20,
        'user.status404.count': 3,
        'user.status4xx.count': 3,
        'post_orders_id.count': 4,
        'post_orders_id.status201.count': 4,
        'post_orders_id.status2xx.count': 4,
        'get_broken.count': 1,
        'get_broken.status500.count': 1,
        'get_broken.status5xx.count': 1,
        'get_broken.errors.count': 1,
        'get_unmatched.count': 5,
        'get_unmatched.status404.count': 5,
        'get_unmatched.status4xx.count': 5,
      }),
    );
  const { timerCounts, gauges, badLines } = etsy.report();
  expect(timerCounts).toEqual(
    under({
      'get_root.response_time': 2,
      'user.response_time': 23,
      'post_orders_id.response_time': 4,
      'get_broken.response_time': 1,
      'get_unmatched.response_time': 5,
    }),
  );
  expect({ gauges, badLines, faults }).toEqual({ gauges: {}, badLines: 0, faults: [] });
});

describe.each(['udp', 'tcp'] as const)("Etsy's daemon over %s", (protocol) => {
  test('holds the right value for every type', async () => {
    const etsy = await startEtsy(protocol);
    const { meter } = meterWith(statsd({ url: etsy.url }));
    meter.gauge('cold', 10);
    meter.gauge('moved', 10);
    meter.increment('orders', 5);
    await meter.flush();
    meter.gauge('cold', -5);
    meter.gaugeDelta('moved', 4);
    meter.gaugeDelta('moved', -20);
    meter.gauge('tiny', 1e-7);
    meter.decrement('orders', 2);
    meter.timing('query', 12.3456);
    meter.histogram('size', 1e21);
    meter.distribution('spread', 0.00025);
    for (const member of ['a:b', 'a_b', 'Ê', 'a:b']) meter.set('users', member);
    const sampled = meter.child({ sampleRate: 0.5 });
    for (let index = 0; index < 1000; index++) {
      sampled.increment('hits');
      sampled.timing('thinned', 1);
    }
    meter.increment('last');
    await meter.close();

    await expect.poll(() => etsy.report().counters).toEqual({ orders: 3, hits: 1000, last: 1 });
    const { gauges, timers, timerCounts, sets, badLines } = etsy.report();
    expect(gauges).toEqual({ cold: -5, moved: -6, tiny: 1e-7 });
    expect(timers).toMatchObject({ query: [12.346], size: [1e21], spread: [0.00025] });
    expect(timers.thinned.length).toBeGreaterThan(350);
    expect(timers.thinned.length).toBeLessThan(650);
    expect(timerCounts.thinned).toBe(timers.thinned.length * 2);
    expect(sets.users).toHaveLength(3);
    expect(badLines).toBe(0);
  });

  test('reads tags, and sees no line that was not sent', async () => {
    const etsy = await startEtsy(protocol);
    for (const dialect of ['graphite', 'datadog'] as const) {
      const { meter } = meterWith(statsd({ url: etsy.url, dialect }));
      meter.increment(dialect, 2, { plan: 'pro', note: 'Êx\nevil:1|c;a=b' });
      await meter.close();
    }
    await expect
      .poll(() => etsy.report().counters)
      .toEqual({
        'graphite;note=Ex_evil_1_c_a_b;plan=pro': 2,
        [`datadog;plan=pro;note=${protocol === 'tcp' ? 'E' : ''}x_evil1_c_a_b`]: 2,
      });
    expect(etsy.report().badLines).toBe(0);
  });
});
