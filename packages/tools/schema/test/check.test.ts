import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { defineSchema } from 'reqmeter/schema';
import { describe, expect, test } from 'vitest';
import { faultsOf } from './support.js';

const counter = { type: 'counter' };
const withTag = (t) => ({ a: { tags: { t } } });
const withMetric = (m) => ({ a: { tags: { t: {} }, metrics: { m } } });
const numbered = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`n${i}`, make(i)]));

test('a sound schema comes back as it is', () => {
  const schema = { $version: 1, $schema: 'x', $comment: 'y', a: { metrics: { m: counter } } };
  expect(defineSchema(schema)).toBe(schema);
});

test('every fault is reported at once, with its path', () => {
  const schema = {
    web: {
      tags: { region: { values: ['us', 'us'] } },
      metrics: {
        'requests.total': { type: 'countr', required: ['regoin'] },
        a: { inherit: 'web.b' },
        b: { inherit: 'web.a' },
        c: { inherit: 'requests.total', alowed: [] },
      },
      namespaces: { requests: { metrics: { total: counter } } },
    },
  };
  expect(faultsOf(schema)).toEqual([
    'web.tags.region.values[1]: duplicate value "us"',
    'web.namespaces.requests.metrics.total: duplicate metric "web.requests.total", first defined at web.metrics["requests.total"]',
    `web.metrics["requests.total"].type: must be one of counter, gauge, set, timing, histogram, distribution; got 'countr'; did you mean "counter"?`,
    'web.metrics.c.alowed: unknown key "alowed"; did you mean "allowed"?',
    'web.metrics["requests.total"].required[0]: unknown tag "regoin"; did you mean "region"?',
    'web.metrics.a.inherit: circular inheritance: web.a -> web.b -> web.a',
    'web.metrics.c.inherit: unknown metric "requests.total"; did you mean "web.requests.total"?',
  ]);
  expect(() => defineSchema(schema)).toThrow(/^defineSchema\(\): the schema has 7 faults\n {2}web\.tags/);
});

test.each([
  [undefined, ': the schema is empty'],
  [{}, 'has no namespaces'],
  [[], 'must be an object; got []'],
  [{ a: 1 }, 'a: must be an object; got 1'],
  [{ version: 1 }, 'did you mean "$version"?'],
  [{ $versoin: 1, a: {} }, 'did you mean "$version"?'],
  [{ $version: '1', a: {} }, "$version: must be the number 1; got '1'"],
  [{ $version: 2, a: { future: true } }, 'upgrade it to read version 2'],
  [{ a: { metrics: [counter] } }, 'a.metrics: must be a plain object'],
  [{ 'a b': {} }, '["a b"]: a name has only letters'],
  [{ 'a..b': {} }, 'a name has only letters'],
  [{ 'a\u200b\u001b': {} }, '["a\\u{200b}\\u001b"]'],
  [{ ['a'.repeat(201)]: {} }, 'longer than the limit of 200'],
  [{ ['a'.repeat(200)]: { metrics: { m: counter } } }, 'the full name is longer'],
  [JSON.parse('{"__proto__": {}}'), 'reserved by JavaScript'],
  [JSON.parse('{"a": {"__proto__": {}}}'), 'a.__proto__: unknown key'],
  [{ a: { __proto__: { metrics: {} } } }, 'a "__proto__" key'],
  [withTag(null), 'a.tags.t: must be an object; got nothing'],
  [withTag({ regex: 'x' }), 'the keys here are description, values, pattern'],
  [withTag({ values: [] }), 'a list of 1 to 100,000 values'],
  [withTag({ values: null }), 'a list of 1 to'],
  [withTag({ values: [200, '200'] }), 'values[1]: duplicate value "200"'],
  [withTag({ values: [null] }), 'must be a string, a finite number or a boolean'],
  [withTag({ values: [''] }), 'must have 1 to 512 characters'],
  [withTag({ values: ['\u00a0eu'] }), '"\\u{a0}eu" starts or ends with white space'],
  [withTag({ values: ['US'], transform: 'lowercase' }), 'the transform turns it into "us"'],
  [withTag({ values: ['x'], type: 'integer' }), 'can never be recorded: it must be a whole number'],
  [withTag({ pattern: '(' }), 'is not a regular expression: Unterminated group'],
  [withTag({ pattern: '/^a$/i' }), 'without the slashes'],
  [withTag({ transform: 'snakecase' }), 'did you mean "snake_case"?'],
  [withTag({ validate: 'isUuid' }), 'only a JavaScript or TypeScript schema'],
  [withTag({ maxValues: 1e30 }), 'a whole number from 1 to 100000'],
  [withMetric({}), 'a.metrics.m: needs a "type"'],
  [withMetric({ inherit: 'a.m' }), 'circular inheritance: a.m -> a.m'],
  [withMetric({ inherit: 'constructor' }), 'unknown metric "constructor"'],
  [withMetric({ ...counter, required: 't' }), 'must be a list of tag names'],
  [withMetric({ ...counter, required: ['toString'] }), 'unknown tag "toString"'],
  [withMetric({ ...counter, required: ['t'], allowed: ['t'] }), 'duplicate tag "t", already in "required"'],
  [withMetric({ ...counter, buckets: [1] }), 'a counter has no buckets'],
  [withMetric({ ...counter, percentiles: true }), 'only a distribution'],
  [withMetric({ type: 'histogram', buckets: [2, 1] }), 'rising order'],
  [withMetric({ type: 'timing', unit: 's' }), 'a timing is always in "ms"'],
])('%j has one fault: %s', (schema, message) => {
  expect(faultsOf(schema)).toEqual([expect.stringContaining(message)]);
});

test('tags pass down, not up or sideways', () => {
  const metrics = { m: { ...counter, required: ['t'] } };
  const namespaces = { b: { tags: { t: {} }, namespaces: { c: { metrics } } }, d: { metrics } };
  expect(faultsOf({ a: { metrics, namespaces } }).map((fault) => fault.split(':')[0])).toEqual([
    'a.metrics.m.required[0]',
    'a.namespaces.d.metrics.m.required[0]',
  ]);
});

test('a fault is not blamed again on what depends on it', () => {
  const metrics = { m: { type: 'nope', required: ['t'] }, n: { inherit: 'a.m' } };
  expect(faultsOf({ a: { tags: { t: 5 }, metrics } })).toHaveLength(2);
});

test('inherited property names, other scripts and other realms are fine', () => {
  const schema = { constructor: { tags: { toString: {} }, metrics: { größe: { ...counter, allowed: ['toString'] } } } };
  expect(faultsOf(schema)).toEqual([]);
  expect(faultsOf(runInNewContext('({ a: { tags: { t: { pattern: /x/ } } } })'))).toEqual([]);
});

describe('limits', () => {
  const nested = (depth) => (depth === 1 ? {} : { namespaces: { n: nested(depth - 1) } });

  test('namespaces nest 16 deep', () => {
    expect(faultsOf({ a: nested(16) })).toEqual([]);
    expect(faultsOf({ a: nested(17) })).toEqual([expect.stringContaining('limit of 16 levels')]);
  });

  test('a namespace that contains itself ends the check', () => {
    const a = {};
    a.namespaces = { x: a, y: a, z: a };
    expect(() => defineSchema({ a })).toThrow(/limit of 16 levels.*and [\d,]+ more faults$/s);
  });

  test('10,000 metrics may inherit in one chain, and one more is too many', () => {
    const metrics = numbered(10_000, (i) => (i === 9999 ? counter : { inherit: `a.n${i + 1}` }));
    expect(faultsOf({ a: { metrics } })).toEqual([]);
    expect(faultsOf({ a: { metrics: { ...metrics, more: counter } } })).toEqual([
      'a.metrics.more: past the limit of 10,000 metrics in one schema',
    ]);
  });

  test('a metric has up to 50 tags', () => {
    const tags = numbered(60, () => ({}));
    expect(faultsOf({ a: { tags, metrics: { m: { ...counter, allowed: Object.keys(tags) } } } })).toEqual([
      'a.metrics.m.allowed[50]: past the limit of 50 tags on one metric',
    ]);
  });
});

test('any data gives faults or none, never another error', () => {
  const junk = fc.anything({
    maxDepth: 2,
    withBigInt: true,
    withMap: true,
    withNullPrototype: true,
    withSparseArray: true,
  });
  const some = (...keys) => fc.dictionary(fc.constantFrom(...keys), junk);
  const tag = some('values', 'pattern', 'type', 'transform', 'validate', 'maxValues');
  const metric = some('type', 'required', 'allowed', 'inherit', 'buckets', 'unit');
  const schema = fc.oneof(junk, tag.map(withTag), metric.map(withMetric));
  fc.assert(
    fc.property(schema, (data) => void expect(faultsOf(data)).toBeInstanceOf(Array)),
    { seed: 1, numRuns: 500 },
  );
});
