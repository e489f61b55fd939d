import { createMeter } from 'reqmeter';
import { createEmitter } from 'reqmeter/schema';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { setUp } from './support.js';

const schema = {
  web: {
    tags: {
      env: { values: ['production', 'staging'], transform: 'lowercase' },
      service: { values: ['api', 'worker'] },
      region: { values: ['us', 'eu'] },
    },
    metrics: {
      memory: { type: 'gauge', description: 'Heap in use', unit: 'By', allowed: ['env'] },
      users: { type: 'set' },
      query: { type: 'timing', allowed: ['env', 'region'] },
      wait: { type: 'histogram', unit: 's', buckets: [1, 2] },
      nap: { inherit: 'web.wait' },
    },
    namespaces: {
      requests: {
        metrics: {
          total: { type: 'counter', required: ['env', 'service'], allowed: ['region'] },
          duration: { type: 'distribution', inherit: 'web.requests.total', allowed: ['service'] },
        },
      },
    },
  },
  edge: { tags: { region: { values: ['mars'] } }, metrics: { hits: { inherit: 'web.requests.total' } } },
};
const GOOD = { env: 'staging', service: 'api' };
const strict = { schema, mode: 'strict' };

function fakeClock() {
  vi.useFakeTimers({ toFake: ['performance', 'Date'] });
  onTestFinished(() => vi.useRealTimers());
}

describe('recording', () => {
  test('each method reaches the meter, with the description, unit and buckets', () => {
    const { metrics, sink, faults } = setUp({ ...strict, prefix: 'web' });
    metrics.increment('requests.total', undefined, GOOD);
    metrics.decrement('requests.total', 3, GOOD);
    metrics.gauge('memory', 10);
    metrics.gaugeDelta('memory', -4);
    metrics.set('users', 'u1');
    metrics.timing('query', 7);
    metrics.histogram('nap', 1.5);
    metrics.distribution('requests.duration', 9, { env: 'staging' });
    expect(sink.counter('web.requests.total', GOOD)).toBe(-2);
    expect(sink.measurements().slice(3)).toMatchObject([
      { name: 'web.memory', value: 6, help: 'Heap in use', unit: 'By' },
      { name: 'web.users', value: 'u1' },
      { name: 'web.query', value: 7 },
      { name: 'web.nap', type: 'histogram', value: 1.5, unit: 's', buckets: [1, 2] },
      { name: 'web.requests.duration', type: 'distribution', value: 9 },
    ]);
    expect(faults).toEqual([]);
  });

  test('a call beats the emitter, which beats the meter', () => {
    const tags = { env: 'Production', region: 'us', host: 'h1' };
    const { metrics, recorded } = setUp({ ...strict, tags: { region: 'eu' } }, { service: 'api', tags });
    metrics.increment('web.requests.total');
    metrics.increment('web.requests.total', 1, { region: 'us', service: undefined, env: 'STAGING' });
    metrics.child({ tags: { host: 'h2', service: 'worker' } }).increment('web.requests.total');
    expect(recorded().map(([, , each]) => each)).toEqual([
      { service: 'api', env: 'production', region: 'eu', host: 'h1' },
      { service: 'api', env: 'staging', region: 'us', host: 'h1' },
      { service: 'worker', env: 'production', region: 'eu', host: 'h2' },
    ]);
  });

  test("a meter's tag is checked where the metric lists it", () => {
    const { metrics } = setUp(strict, { service: 'shop' });
    metrics.gauge('web.memory', 1);
    expect(() => metrics.increment('web.requests.total', 1, { env: 'staging' })).toThrow('got "shop"');
  });

  test("an emitter's tag goes only on the metrics that list it, and one that none lists is a violation", () => {
    const { metrics, recorded } = setUp({ ...strict, tags: GOOD });
    metrics.gauge('web.memory', 1);
    expect(recorded()).toEqual([['web.memory', 1, { env: 'staging' }]]);
    expect(() => metrics.child({ tags: { evn: 'x' } }).gauge('web.memory', 1)).toThrow('did you mean "env"?');
  });

  test('an heir uses the nearest definition of each tag', () => {
    const { metrics, sink } = setUp({ ...strict, tags: GOOD });
    metrics.increment('edge.hits', 1, { region: 'mars' });
    expect(sink.counter('edge.hits', GOOD)).toBe(1);
    expect(() => metrics.increment('edge.hits', 1, { region: 'us' })).toThrow('must be one of "mars"');
  });

  class HTTPWorker {}
  test.each([
    ['mail-v2', 'mail-v2'],
    [HTTPWorker, 'http_worker'],
    [new HTTPWorker(), 'http_worker'],
  ])('source %s and an A/B test become tags', (source, emitter) => {
    const { metrics, recorded } = setUp({ ...strict, source, abTest: { old: 'a' } });
    metrics.child({ prefix: 'web.', abTest: { banner: 'b' } }).gauge('memory', 1);
    expect(recorded()).toEqual([['web.memory', 1, { emitter, ab_test_name: 'banner', ab_test_group: 'b' }]]);
  });

  test("a child meter's prefix is outside the schema", () => {
    const { meter, recorded } = setUp({});
    createEmitter({ ...strict, meter: meter.child({ prefix: 'acme', tags: GOOD }) }).increment('edge.hits');
    expect(recorded()).toEqual([['acme.edge.hits', 1, GOOD]]);
  });

  test('with no schema, anything goes', () => {
    const { metrics, recorded } = setUp({ prefix: 'free', tags: { a: 1 } });
    metrics.increment('form', 2, { b: true });
    expect(recorded()).toEqual([['free.form', 2, { a: '1', b: 'true' }]]);
  });
});

describe('timers', () => {
  test('startTimer joins both sets of tags and records once', () => {
    fakeClock();
    const { metrics, recorded } = setUp(strict);
    const stop = metrics.startTimer('web.query', { env: 'staging' });
    vi.advanceTimersByTime(250);
    expect(stop({ region: 'us', env: undefined })).toBe(250);
    vi.advanceTimersByTime(250);
    expect(stop()).toBe(250);
    expect(recorded()).toEqual([['web.query', 250, { env: 'staging', region: 'us' }]]);
  });

  test("time passes results and errors through, and records in the metric's unit", async () => {
    fakeClock();
    const { metrics, sink } = setUp(strict);
    const failure = new Error('failed');
    const fail = () => {
      vi.advanceTimersByTime(500);
      throw failure;
    };
    expect(metrics.time('web.wait', () => 'done')).toBe('done');
    expect(() => metrics.time('web.wait', fail)).toThrow(failure);
    await expect(metrics.time('web.wait', () => Promise.resolve().then(fail))).rejects.toBe(failure);
    expect(sink.histogram('web.wait')).toEqual([0, 0.5, 0.5]);
  });

  test('a violation stops the work only in strict mode', () => {
    const work = vi.fn(() => 'done');
    expect(() => setUp(strict).metrics.time('web.memory', work)).toThrow('it is a gauge, not a timer');
    expect(work).not.toHaveBeenCalled();
    expect(setUp({ schema, mode: 'drop' }).metrics.time('web.memory', work)).toBe('done');
  });
});

describe('modes', () => {
  test.each([
    ['web.requests.totl', GOOD, 'UNKNOWN_METRIC', 'it is not in the schema; did you mean "web.requests.total"?'],
    ['web.memory', {}, 'WRONG_METRIC_TYPE', 'it is a gauge, not a counter; use gauge()'],
    [
      'edge.hits',
      { ...GOOD, regoin: 'us' },
      'UNKNOWN_TAG',
      'tag "regoin" is not one of its tags; did you mean "region"?',
    ],
    ['edge.hits', { ...GOOD, emitter: 'x' }, 'UNKNOWN_TAG', 'it takes "env", "service", "region"'],
    ['edge.hits', { env: 'staging', service: null }, 'MISSING_TAG', 'required tag "service" is missing'],
    ['edge.hits', { ...GOOD, env: 'prod' }, 'INVALID_TAG_VALUE', 'got "prod"; did you mean "production"?'],
    ['edge.hits', { ...GOOD, env: {} }, 'INVALID_TAG_VALUE', 'must be a string, a finite number or a boolean'],
    ['edge.hits', { env: 'x' }, 'MISSING_TAG', '\n  required tag "service" is missing\n  tag "env" must be'],
    ['edge.hits', 'env:x', 'INVALID_TAG', 'tags must be an object'],
  ])('strict throws each time for %s %j', (name, tags, code, message) => {
    const { metrics, recorded } = setUp(strict);
    const error = { code: `ERR_REQMETER_${code}`, metric: name, message: expect.stringContaining(message) };
    for (let call = 0; call < 2; call++) {
      expect(() => metrics.increment(name, 1, tags)).toThrow(expect.objectContaining(error));
    }
    expect(recorded()).toEqual([]);
  });

  test.each([
    [undefined, 3, 1, { violations: 3, dropped: 0 }],
    ['warn', 3, 1, { violations: 3, dropped: 0 }],
    ['drop', 0, 1, { violations: 3, dropped: 3 }],
    ['off', 3, 0, { violations: 0, dropped: 0 }],
  ])('%s records %i of three bad calls and reports %i', (mode, kept, reported, stats) => {
    const { metrics, sink, faults } = setUp({ schema, mode });
    for (let call = 0; call < 3; call++) metrics.increment('edge.hits', 1, { env: 'test' });
    metrics.increment('edge.hits', 1, { env: 'STAGING', service: 'api' });
    expect(sink.counter('edge.hits', { env: 'test' })).toBe(kept);
    expect(sink.counter('edge.hits', GOOD)).toBe(1);
    expect(faults).toHaveLength(reported);
    expect(metrics.stats()).toEqual(stats);
  });

  test('a violation that goes on is reported again after a minute', () => {
    fakeClock();
    const { metrics, faults } = setUp({ schema });
    const counts = [0, 59_999, 1].map((pause) => {
      vi.advanceTimersByTime(pause);
      metrics.increment('nope');
      return faults.length;
    });
    expect(counts).toEqual([1, 1, 2]);
  });

  test.each(['warn', 'drop', 'off'])('%s never throws', (mode) => {
    const { metrics, faults } = setUp({ schema, mode, prefix: 'web' });
    const trap = Object.defineProperty({}, 'env', { enumerable: true, get: () => JSON.parse('') });
    for (const name of ['query', undefined, Symbol('name'), '']) {
      for (const tags of [trap, null, 5, ['a'], { env: Symbol('tag') }, JSON.parse('{"__proto__": "x"}')]) {
        metrics.timing(name, 1, tags);
        metrics.startTimer(name, tags)({ region: 'us' });
      }
    }
    expect(faults.map(({ code }) => code)).toContain('ERR_REQMETER_CALLBACK');
  });
});

describe('set-up', () => {
  test.each([
    [{ meter: undefined }, 'option "meter"'],
    [{ mode: 'loud' }, 'option "mode"'],
    [{ mode: 'strict' }, 'option "schema" must be given in strict mode'],
    [{ schema: Promise.resolve(schema) }, 'after an await'],
    [{ schema: { a: { metrics: { m: {} } } } }, 'createEmitter(): the schema has 1 fault'],
    [{ abTest: { a: 'x', b: 'y' } }, "one test's name and its group"],
    [{ source: {} }, 'option "source"'],
    [{ fromMeter: ['env'] }, 'tags that the meter has (service)'],
    [{ prefx: 'a' }, 'unknown option "prefx"'],
  ])('%j throws', (options, message) => {
    expect(() => setUp(options, { service: 'api' })).toThrow(message);
  });

  test('a metric that contradicts the meter throws, if it is below the prefix', () => {
    const meter = createMeter();
    meter.gauge('edge.hits', 1);
    createEmitter({ meter, schema, prefix: 'web' });
    createEmitter({ meter, schema, prefix: 'web' });
    expect(() => createEmitter({ meter, schema })).toThrow('contradicts');
  });
});
