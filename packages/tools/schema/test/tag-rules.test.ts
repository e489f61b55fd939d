import { describe, expect, test, vi } from 'vitest';
import { setUp } from './support.js';

function withTag(t, mode = 'drop', meterOptions = {}) {
  const metrics = { m: { type: 'counter', required: ['t'] }, n: { inherit: 'a.m' } };
  const parts = setUp({ schema: { a: { tags: { t }, metrics } }, mode }, meterOptions);
  const send = (...values) => {
    for (const value of values) parts.metrics.increment('a.m', 1, { t: value });
    return parts.recorded().map(([, , tags]) => tags.t);
  };
  return { ...parts, send };
}

test.each([
  [{ values: [200, 'x', true] }, ['200', 200, 'true', 'X', 201], ['200', '200', 'true']],
  [{ pattern: '^v\\d\\-x$' }, ['v1-x', 'v12-x'], ['v1-x']],
  [{ pattern: '^\\p{L}+$' }, ['größe', 'p{L}'], ['größe']],
  [{ pattern: /^v/gi }, ['v1', 'V2', 'v3', 'x'], ['v1', 'V2', 'v3']],
  [{ type: 'integer' }, [1, '-2', 1.5, '01', 'x', ''], ['1', '-2']],
  [{ type: 'number' }, [1.5, 1e21, Number.NaN, 'Infinity'], ['1.5', '1e+21']],
  [{ type: 'boolean' }, [false, 'true', 1], ['false', 'true']],
  [{ validate: (value) => value.length === 2 }, [10, 'abc'], ['10']],
  [{ transform: 'snake_case', values: ['credit_card'] }, ['CreditCard', 'cash'], ['credit_card']],
  [{ transform: [(value) => value.slice(0, 2), 'lowercase'], pattern: '^[a-z]+$' }, ['EN-gb', '1x'], ['en']],
  [{ transform: (value) => `${value[0]}xx`, values: ['2xx'] }, [204, 500], ['2xx']],
  [{ maxValues: 2, pattern: '^\\w$' }, ['!!', 'a', 'b', 'c', 'a'], ['a', 'b', 'a']],
])('%o given %j records %j', (tag, values, kept) => {
  expect(withTag(tag).send(...values)).toEqual(kept);
});

test('maxValues counts across metrics', () => {
  const { metrics, send, faults } = withTag({ maxValues: 1 });
  send('a');
  metrics.increment('a.n', 1, { t: 'b' });
  expect(faults[0].message).toContain('has used up its maxValues (1)');
});

test.each([
  [{ validate: () => JSON.parse('') }, 'the validator of tag "t" failed'],
  [{ validate: () => Promise.reject(new Error('late')) }, 'must be synchronous'],
  [{ transform: () => JSON.parse('') }, 'the transform of tag "t" failed'],
  [{ transform: () => undefined }, 'returned undefined'],
])('a callback that fails is a violation: %o', (tag, message) => {
  const { send, faults } = withTag(tag, 'warn');
  expect(send('x')).toEqual(['x']);
  expect(faults).toMatchObject([
    { code: 'ERR_REQMETER_CALLBACK', message: expect.stringContaining(message), cause: expect.any(Error) },
  ]);
});

describe('once per series', () => {
  test('callbacks run once for each value, good or bad, across short-lived children', () => {
    const validate = vi.fn((value) => value === 'good');
    const transform = vi.fn((value) => value);
    const { metrics, sink } = withTag({ validate, transform });
    for (let call = 0; call < 100; call++) {
      for (const t of ['good', 'bad']) metrics.child({ abTest: { test: 'a' } }).increment('a.m', 1, { t });
    }
    expect(validate.mock.calls).toEqual([['good'], ['bad']]);
    expect(transform).toHaveBeenCalledTimes(2);
    expect(sink.counter('a.m')).toBe(100);
  });

  test('off mode calls no validator', () => {
    const validate = vi.fn();
    expect(withTag({ validate }, 'off').send('x')).toEqual(['x']);
    expect(validate).not.toHaveBeenCalled();
  });

  test('a tags object that is changed and reused is read again', () => {
    const { metrics, recorded } = withTag({ values: ['a'] });
    const tags = { t: 'a' };
    metrics.increment('a.m', 1, tags);
    tags.t = 'b';
    metrics.increment('a.m', 1, tags);
    expect(recorded()).toHaveLength(1);
  });

  test('a flood of bad values is bounded, and does not crowd out good ones', () => {
    const validate = vi.fn((value) => value === 'good');
    const { metrics, send, faults } = withTag({ validate }, 'drop', { maxSeries: 5 });
    send(...Array.from({ length: 500 }, (_, index) => index));
    expect(faults).toHaveLength(11);
    expect(metrics.stats().dropped).toBe(500);
    validate.mockClear();
    expect(send('good', 'good', 0, 499)).toEqual(['good', 'good']);
    expect(validate.mock.calls).toEqual([['good'], ['499']]);
  });
});
