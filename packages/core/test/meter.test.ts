import { createMeter, type MeterOptions, type Sink } from 'reqmeter';
import { describe, expect, test, vi } from 'vitest';

/** A sink that writes down every call as a line. */
function setUp(options: MeterOptions = {}) {
  const lines: string[] = [];
  const faults: string[] = [];
  const bind = vi.fn<Sink['bind']>(({ name, type, tags }) => {
    const label = [type, name, ...Object.entries(tags).map(([key, value]) => `${key}=${value}`)].join(' ');
    return {
      record: (value, rate) => lines.push(`${label} ${value}${rate === 1 ? '' : ` @${rate}`}`),
      adjust: (delta, value) => lines.push(`${label} by ${delta} to ${value}`),
      addMember: (member) => lines.push(`${label} ${member}`),
    };
  });
  const meter = createMeter({
    onError: (fault) => faults.push(fault.code.replace('ERR_REQMETER_', '')),
    ...options,
    sinks: [...(options.sinks ?? []), { bind }],
  });
  return { meter, lines, faults, bind };
}

describe('one-liners', () => {
  test('record every type', () => {
    const { meter, lines } = setUp({ service: 'shop' });
    const { increment, decrement, gauge, gaugeDelta, timing, histogram, distribution, set } = meter;
    increment('a');
    increment('a', 2.5, { n: 1, ok: true, missing: undefined });
    decrement('a');
    gauge('g', -5);
    gaugeDelta('g', 7);
    timing('a', 12.5);
    histogram('h', -1);
    distribution('d', 3);
    set('s', 'u-1');
    set('s', 7);
    expect(lines.map((line) => line.replace(' service=shop', ''))).toEqual([
      'counter a 1',
      'counter a n=1 ok=true 2.5',
      'counter a -1',
      'gauge g -5',
      'gauge g by 7 to 2',
      'timing a 12.5',
      'histogram h -1',
      'distribution d 3',
      'set s u-1',
      'set s 7',
    ]);
    expect(lines.every((line) => line.includes('service=shop'))).toBe(true);
  });

  test('bind a series once, whatever the order or type of its tags', () => {
    const { meter, bind } = setUp();
    meter.increment('a', 1, { x: 1, y: 'b' });
    meter.increment('a', 1, { y: 'b', x: '1' });
    meter.child({ tags: { y: 'b' } }).increment('a', 1, { x: 1 });
    meter.declare({ name: 'a', type: 'counter' }).with({ x: 1, y: 'b' });
    expect(bind).toHaveBeenCalledOnce();
  });

  test('see a change to a reused tags object', () => {
    const { meter, lines } = setUp();
    const tags: Record<string, string> = { x: 'a' };
    for (const change of [{}, { x: 'b' }, { y: 'c' }]) meter.increment('n', 1, Object.assign(tags, change));
    expect(lines).toEqual(['counter n x=a 1', 'counter n x=b 1', 'counter n x=b y=c 1']);
  });

  test('give a sink with no adjust the resulting gauge value', () => {
    const record = vi.fn();
    const { meter } = setUp({ sinks: [{ bind: () => ({ record }) }] });
    meter.gaugeDelta('g', 2);
    meter.gaugeDelta('g', -5);
    expect(record.mock.calls.map(([value]) => value)).toEqual([2, -3]);
  });

  test('drop, count and report invalid values and names, and bind nothing for them', () => {
    const { meter, faults, bind } = setUp();
    for (const value of [Number.NaN, Infinity, -Infinity, '1', null, 1n, {}]) meter.histogram('h', value);
    meter.timing('t', -1);
    meter.timing('t', new Date(Number.NaN));
    meter.decrement('c', '1');
    meter.set('s', '');
    for (const name of ['', undefined, 7, 'x'.repeat(513)]) meter.increment(name);
    expect(faults).toEqual([...Array(11).fill('INVALID_VALUE'), ...Array(4).fill('INVALID_NAME')]);
    expect(meter.stats()).toMatchObject({ invalid: 15, recorded: 0 });
    expect(bind).not.toHaveBeenCalled();
  });

  test('never let a gauge reach infinity', () => {
    const { meter, lines, faults } = setUp();
    meter.gauge('g', Number.MAX_VALUE);
    meter.gaugeDelta('g', Number.MAX_VALUE);
    expect([lines.length, faults]).toEqual([1, ['INVALID_VALUE']]);
  });

  test('keep the value when a tag is unusable', () => {
    const { meter, lines, faults } = setUp();
    const throwing = {
      get x() {
        throw new Error('getter');
      },
    };
    for (const tags of [{ good: 1, bad: {} }, 'text', ['a:b'], throwing, null]) meter.increment('a', 1, tags);
    expect(lines).toEqual(['counter a good=1 1', ...Array(4).fill('counter a 1')]);
    expect(faults).toEqual(['INVALID_TAG', 'INVALID_TAG', 'INVALID_TAG', 'CALLBACK']);
  });

  test('cut long tag values between characters, and take __proto__ as a plain name', () => {
    const { meter, bind } = setUp();
    meter.increment('a', 1, JSON.parse(`{"long":"x${'😀'.repeat(400)}","__proto__":"p"}`));
    expect(Object.entries(bind.mock.calls[0][0].tags)).toEqual([
      ['long', `x${'😀'.repeat(255)}`],
      ['__proto__', 'p'],
    ]);
  });
});

describe('timers', () => {
  test('timing takes a start date', () => {
    const { meter, lines } = setUp();
    vi.useFakeTimers({ now: 5000 });
    meter.timing('t', new Date(3500));
    vi.useRealTimers();
    expect(lines).toEqual(['timing t 1500']);
  });

  test('startTimer records once, with tags from both ends', () => {
    const { meter, lines } = setUp();
    const stop = meter.startTimer('t', { a: 1, b: 1 });
    const elapsed = stop({ b: 2 });
    expect(stop()).toBe(elapsed);
    expect(lines).toEqual([`timing t a=1 b=2 ${elapsed}`]);
  });

  test('time records sync and async work, failed or not, and passes the result through', async () => {
    const { meter, lines } = setUp();
    const error = new Error('boom');
    expect(meter.time('t', () => 7)).toBe(7);
    expect(() => meter.time('t', () => JSON.parse('{'))).toThrow(SyntaxError);
    const pending = meter.time('t', () => new Promise((resolve) => setImmediate(resolve, 8)));
    expect(lines).toHaveLength(2);
    expect(await pending).toBe(8);
    await expect(meter.time('t', () => Promise.reject(error))).rejects.toBe(error);
    expect(lines).toHaveLength(4);
  });
});

describe('children', () => {
  test('nest prefixes, let the nearest tag win, and pass every value with its sample rate', () => {
    const { meter, lines } = setUp({ tags: { a: 'root', b: 'root', c: 'root' } });
    const child = meter
      .child({ prefix: 'db', tags: { b: 'child', c: 'child' }, sampleRate: 0.1 })
      .child({ prefix: 'pg.' });
    child.timing('query', 3, { c: 'call' });
    expect(lines).toEqual(['timing db.pg.query a=root b=child c=call 3 @0.1']);
  });

  test("are muted by their own switch or their parent's, read at each call", () => {
    const on = { parent: true, child: true };
    const { meter, lines } = setUp({ enabled: () => on.parent });
    const child = meter.child({ enabled: () => on.child });
    const bound = child.declare({ name: 'b', type: 'counter' }).with();
    for (const change of [{}, { child: false }, { child: true, parent: false }, { parent: true }]) {
      Object.assign(on, change);
      child.increment('a');
      bound.record(1);
    }
    meter.child({ enabled: false }).child({ enabled: true }).increment('never');
    expect(lines).toEqual(['counter a 1', 'counter b 1', 'counter a 1', 'counter b 1']);
  });

  test('leave the meter open when they close', async () => {
    const { meter, lines } = setUp();
    await meter.child().close();
    meter.increment('a');
    expect(lines).toHaveLength(1);
  });
});

describe('declare', () => {
  test('passes its settings to sinks, and lays tags over its defaults', () => {
    const { meter, lines, bind } = setUp();
    const size = meter.declare({
      name: 'size',
      type: 'histogram',
      help: 'Size.',
      unit: 'By',
      buckets: [1, 2],
      tags: { a: 1, b: 1 },
    });
    size.record(5, { b: 2 });
    size.with({ c: 3 }).record(6);
    expect(lines).toEqual(['histogram size a=1 b=2 5', 'histogram size a=1 b=1 c=3 6']);
    expect(bind.mock.calls[0][0]).toMatchObject({ help: 'Size.', unit: 'By', buckets: [1, 2], overflow: false });
  });

  test('reuses the same settings, and names both sides of a contradiction', () => {
    const { meter, faults } = setUp();
    const first = meter.declare({ name: 'a', type: 'histogram', buckets: [1] });
    expect(meter.declare({ name: 'a', type: 'histogram', buckets: [1] })).toBe(first);
    expect(() => meter.declare({ name: 'a', type: 'gauge' })).toThrow(/histogram.*gauge/);
    expect(() => meter.child().declare({ name: 'a', type: 'histogram', buckets: [2] })).toThrow(/\[1\].*\[2\]/);
    meter.increment('a');
    expect(faults).toEqual(['METRIC_CONFLICT']);
  });

  test('checks bound values too', () => {
    const { meter, lines, faults } = setUp();
    meter.declare({ name: 't', type: 'timing' }).with().record(-1);
    meter.declare({ name: 'c', type: 'counter' }).with().record('1');
    meter.declare({ name: 's', type: 'set' }).with().record('u-1');
    expect([lines, faults]).toEqual([['set s u-1'], ['INVALID_VALUE', 'INVALID_VALUE']]);
  });
});

describe('limits', () => {
  test('tag sets past maxSeries fold into one series, with one warning and exact totals', () => {
    const { meter, lines, faults, bind } = setUp({ service: 'shop', maxSeries: 2 });
    for (let user = 0; user < 50; user++) meter.increment('a', 1, { user });
    meter.increment('a', 1, { user: 0 });
    expect(lines.filter((line) => line === 'counter a service=shop overflow=true 1')).toHaveLength(48);
    expect(lines.at(-1)).toBe('counter a service=shop user=0 1');
    expect([bind.mock.calls.length, faults]).toEqual([3, ['SERIES_LIMIT']]);
    expect(meter.stats()).toMatchObject({ recorded: 51, overflowed: 48, series: { a: 2 } });
  });

  test('names past maxMetrics are refused and counted', () => {
    const { meter, lines } = setUp({ maxMetrics: 2 });
    for (const name of ['a', 'b', 'c', 'd', 'a']) meter.increment(name);
    expect([lines.length, meter.stats().invalid]).toEqual([3, 2]);
    expect(() => meter.declare({ name: 'e', type: 'gauge' })).toThrow(/maxMetrics/);
  });
});

describe('sinks', () => {
  const fail = () => {
    throw new Error('broken');
  };

  test('one that fails at any step affects no other', async () => {
    const sinks = [
      { bind: fail, stats: fail },
      { bind: () => ({ record: fail, adjust: fail, addMember: fail }), flush: async () => fail() },
    ];
    const { meter, lines, faults } = setUp({ sinks });
    meter.increment('a');
    meter.gaugeDelta('g', 1);
    meter.set('s', 'x');
    await meter.flush();
    expect(lines).toHaveLength(3);
    expect(meter.stats().sinkErrors).toBe(8);
    expect(new Set(faults)).toEqual(new Set(['SINK']));
  });

  test('close waits for them, runs once, and makes recording harmless', async () => {
    const events: string[] = [];
    const close = () => new Promise<void>((resolve) => setImmediate(() => resolve(void events.push('closed'))));
    const { meter, lines } = setUp({ sinks: [{ bind: () => undefined, close }] });
    const bound = meter.declare({ name: 'a', type: 'counter' }).with();
    await Promise.all([meter.close(), meter[Symbol.asyncDispose](), meter.flush()]);
    meter.increment('a');
    bound.record(1);
    expect([events, lines]).toEqual([['closed'], []]);
  });

  test('close gives up on one that hangs, and tells it so', async () => {
    const close = vi.fn<NonNullable<Sink['close']>>(() => new Promise(() => {}));
    const { meter, faults } = setUp({ sinks: [{ bind: () => undefined, close }] });
    await meter.close({ timeoutMs: 5 });
    expect([close.mock.calls[0][0].aborted, faults]).toEqual([true, ['TIMEOUT']]);
  });

  test.each(['SIGTERM', null, { timeoutMs: -0.5 }, { timeoutMs: Infinity }])(
    'close(%j) still closes',
    async (argument) => {
      const close = vi.fn();
      const { meter, faults } = setUp({ sinks: [{ bind: () => undefined, close }] });
      await meter.close(argument);
      expect([close.mock.calls.length, faults]).toEqual([1, []]);
    },
  );

  test('stats adds up their deliveries', () => {
    const sink = (name, droppedByCause) => ({
      name,
      bind: () => undefined,
      stats: () => ({ created: 5, sent: 2, queued: 1, retried: 1, invalid: 1, dropped: 2, droppedByCause }),
    });
    const { meter } = setUp({ sinks: [sink('a', { full: 2 }), sink('b', { full: 1, closed: 1 })] });
    expect(meter.stats()).toMatchObject({
      created: 10,
      sent: 4,
      dropped: 4,
      invalid: 2,
      droppedByCause: { full: 3, closed: 1 },
      sinks: [{ name: 'a' }, { name: 'b' }],
    });
  });
});

test.each([
  [() => createMeter({ maxSeries: 0 }), 'maxSeries', 0],
  [() => createMeter({ tags: { a: {} } }), 'tags', { a: {} }],
  [() => createMeter({ sinks: [createMeter] }), 'sinks', [createMeter]],
  [() => createMeter(null), 'options', null],
  [() => createMeter().child({ sampleRate: 0 }), 'sampleRate', 0],
  [() => createMeter().declare({ name: 'a' }), 'type', undefined],
  [() => createMeter().declare({ name: 'a', type: 'histogram', buckets: [2, 1] }), 'buckets', [2, 1]],
  [() => createMeter().declare({ name: 'a', type: 'gauge', buckets: [1] }), 'buckets', [1]],
  [() => createMeter().declare({ name: 'a', type: 'timing', unit: 's' }), 'unit', 's'],
])('bad option %# throws with its name, value and rule', (setUpWrongly, option, value) => {
  const expected = { code: 'ERR_REQMETER_INVALID_OPTION', option, value, rule: expect.any(String) };
  expect(setUpWrongly).toThrow(expect.objectContaining(expected));
});
