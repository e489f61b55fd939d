import { describeMetric, renderMetric, toKey, validateMetric } from 'reqmeter/statsd';
import { expect, test } from 'vitest';

const orders = { name: 'orders', type: 'counter', value: 2, tags: { plan: 'pro' } };
const gauge = { name: 'g', type: 'gauge', value: -3 };

test('validateMetric lists every fault with its field and code', () => {
  expect(validateMetric(orders)).toEqual([]);
  const errors = validateMetric({ name: '', type: 'meter', value: Number.NaN, tags: { a: {} }, sampleRate: 0 });
  expect(errors.map(({ field, code }) => [field, code])).toEqual([
    ['name', 'ERR_REQMETER_INVALID_NAME'],
    ['type', 'ERR_REQMETER_INVALID_TYPE'],
    ['value', 'ERR_REQMETER_INVALID_VALUE'],
    ['tags', 'ERR_REQMETER_INVALID_TAG'],
    ['sampleRate', 'ERR_REQMETER_INVALID_SAMPLE_RATE'],
  ]);
  expect(validateMetric(null)).toHaveLength(3);
});

test('what is valid depends on the dialect', () => {
  const fields = (metric, dialect) => validateMetric(metric, { dialect }).map(({ field }) => field);
  expect(fields({ ...gauge, type: 'histogram' }, 'plain')).toEqual(['value']);
  expect(fields({ ...gauge, type: 'histogram' }, 'datadog')).toEqual([]);
  expect(fields({ ...gauge, relative: true }, 'datadog')).toEqual(['relative']);
});

test.each([
  [{ ...orders, sampleRate: 0.1 }, { dialect: 'datadog' }, 'orders:2|c|@0.1|#plan:pro'],
  [orders, { prefix: 'acme', templates: { orders: 'orders.:plan.count' } }, 'acme.orders.pro.count:2|c'],
  [gauge, {}, 'g:0|g\ng:-3|g'],
  [{ ...gauge, value: 3, relative: true, sampleRate: 0.5 }, {}, 'g:+3|g'],
  [{ name: 's', type: 'set', value: 'a|b' }, {}, 's:a%7Cb|s'],
])('renderMetric(%j, %j)', (metric, options, line) => {
  expect(renderMetric(metric, options)).toBe(line);
});

test('renderMetric and describeMetric throw for an invalid metric', () => {
  for (const helper of [renderMetric, describeMetric]) {
    expect(() => helper({ ...orders, value: '2' })).toThrow("A metric's value must be a finite number; got '2'");
  }
});

test.each([
  [orders, 'counter "orders" goes up by 2, tagged "plan"="pro"'],
  [gauge, 'gauge "g" is set to -3'],
  [{ ...gauge, relative: true }, 'gauge "g" goes down by 3'],
  [{ name: 'a\nb', type: 'timing', value: 1.5, sampleRate: 0.1 }, 'timing "a\\nb" records 1.5 ms, sampled at 0.1'],
  [{ name: 's', type: 'set', value: 7 }, 'set "s" gains the member "7"'],
])('describeMetric(%j)', (metric, words) => {
  expect(describeMetric(metric)).toBe(words);
});

test.each([
  ["L'éclair au chocolat", {}, 'Leclair-au-chocolat'],
  ['L’e\u0301clair au chocolat', { maxWords: 2, separator: '_' }, 'Leclair_au'],
  ["L'éclair au chocolat", { maxLength: 11 }, 'Leclair-au'],
  ['  Straße — Łódź! ', {}, 'Strasse-Lodz'],
  ['東京 2', {}, 'u6771u4eac-2'],
  ['?!', {}, ''],
])('toKey(%j, %j)', (text, options, key) => {
  expect(toKey(text, options)).toBe(key);
});

test('toKey refuses a separator that would break a line', () => {
  expect(() => toKey('a b', { separator: ':' })).toThrow('"separator"');
});
