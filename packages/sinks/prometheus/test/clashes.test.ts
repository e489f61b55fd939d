import fc from 'fast-check';
import { expect, test } from 'vitest';
import { awkwardCalls, FORMATS, replay, setUp } from './support.js';

test('any names, tags and values give a valid scrape, in which no counted step is lost', async () => {
  const property = fc.asyncProperty(awkwardCalls, async (calls) => {
    const { meter, scrape } = setUp();
    replay(meter, calls);
    await scrape('openmetrics');
    const { samples, types } = await scrape();
    const observed = samples.filter(({ name, labels }) => labels.le === '+Inf' && types[name.slice(0, -7)]);
    const expected = calls.filter(({ method, value }) => method === 'histogram' || (method === 'timing' && value >= 0));
    expect(observed.reduce((sum, { value }) => sum + value, 0)).toBe(expected.length);
  });
  await fc.assert(property, { seed: 5, numRuns: 60 });
});

test.each(FORMATS)('tag values stay text in %s', async (format) => {
  const { meter, scrape } = setUp();
  const note = 'a"} 1\nforged{b="\\n, =#é😀';
  meter.gauge('depth', 1, { note });
  expect((await scrape(format)).samples).toEqual([{ name: 'depth', labels: { note }, value: 1 }]);
});

test('every tag gets a label of its own', async () => {
  const { meter, scrape } = setUp();
  meter.histogram('size', 1, { le: 1, quantile: 2, __name__: 3, '1st': 4, 'a.b': 5, a_b: 6, method: 7, empty: '' });
  expect((await scrape()).all('size_count')[0].labels).toEqual({
    tag_le: '1',
    tag_quantile: '2',
    tag___name__: '3',
    tag_1st: '4',
    a_b_2: '5',
    a_b: '6',
    method: '7',
  });
});

test('series that are the same once cleaned add up, and names in other scripts stay apart', async () => {
  const { meter, scrape, codes } = setUp();
  meter.increment('a.b', 1, { 'x.y': 1 });
  meter.increment('a-b', 2, { x_y: 1, z: '' });
  meter.increment('用户');
  meter.increment('订单');
  expect((await scrape()).samples.map(({ name, value }) => [name, value])).toEqual([
    ['a_b_total', 3],
    ['u7528u6237_total', 1],
    ['u8ba2u5355_total', 1],
  ]);
  expect(codes()).toEqual(['ERR_REQMETER_NAME_CLASH']);
});

test('a counter, a gauge and a timing can share a name, with the same samples in both formats', async () => {
  const { meter, scrape, faults } = setUp();
  for (const method of ['increment', 'gauge', 'timing']) meter[method]('db.query', 1);
  const [text, open] = [await scrape(), await scrape('openmetrics')];
  expect(open.samples).toEqual(text.samples);
  expect({ ...open.types }).toEqual({ db_query_seconds: 'histogram', db_query_total: 'unknown', db_query: 'gauge' });
  expect(faults).toEqual([]);
});

test('a contested name goes to the same metric in any order of recording, and is reported once', async () => {
  const calls = ['gauge a', 'gauge a.count', 'histogram a', 'set a', 'gauge b.total', 'increment b'];
  for (const order of [calls, calls.toReversed()]) {
    const { meter, scrape, faults } = setUp();
    for (const [method, name] of order.map((call) => call.split(' '))) meter[method](name, 1);
    await scrape('openmetrics');
    const names = ['a', 'b_total', 'a_gauge', 'a_count_gauge', 'b_total_gauge', 'a_set'];
    expect(Object.keys((await scrape()).types)).toEqual(names);
    expect(faults).toHaveLength(4);
    expect(faults[0].message).toContain('gauge a clashes with another metric, so Prometheus gets it as a_gauge');
  }
});
