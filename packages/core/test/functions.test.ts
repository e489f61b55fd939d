import { setImmediate as nextTurn } from 'node:timers/promises';
import { getRequestId, instrumentFunction, runWithRequestId } from 'reqmeter';
import { describe, expect, test, vi } from 'vitest';
import { startScript } from '../../../test/support/processes.js';
import { recordedMeter } from './recorded.js';

const thrower = (error) => () => {
  throw error;
};

describe('instrumentFunction', () => {
  test('keeps a sync function sync, with its this, name, length and properties', () => {
    const { meter, metrics } = recordedMeter();
    function add(a, b) {
      return this.base + a + b;
    }
    add.version = 2;
    const tags = function (a) {
      return { a, base: this.base };
    };
    const wrapped = instrumentFunction(add, { meter: meter.child({ prefix: 'math' }), tags });

    expect(wrapped.call({ base: 10 }, 1, 2)).toBe(13);
    expect([wrapped.name, wrapped.length, wrapped.version]).toEqual(['add', 2, 2]);
    expect(metrics.counter('math.add.success', { a: 1, base: 10 })).toBe(1);
    expect(metrics.timing('math.add.duration', { outcome: 'success' })).toHaveLength(1);
  });

  test('times async work to its end, with the tags as they were at the start', async () => {
    const { meter, metrics } = recordedMeter();
    async function ship(order) {
      await nextTurn();
      order.state = 'shipped';
      const until = performance.now() + 10;
      while (performance.now() < until);
      return order;
    }
    const wrapped = instrumentFunction(ship, { meter, tags: (order) => order });
    const order = { state: 'new' };
    const pending = wrapped(order);

    expect(metrics.measurements()).toEqual([]);
    expect(await pending).toBe(order);
    expect(wrapped.constructor.name).toBe('AsyncFunction');
    expect(metrics.timing('ship.duration', { state: 'new' })[0]).toBeGreaterThanOrEqual(10);
  });

  test.each([
    [new TypeError('bad'), 'TypeError'],
    [new (class Declined extends Error {})(), 'Declined'],
    ['text from a client', '_OTHER'],
    [undefined, '_OTHER'],
  ])('passes on %s and counts it as %s', async (error, type) => {
    const { meter, metrics } = recordedMeter();
    const sync = instrumentFunction(thrower(error), { meter, name: 'job' });
    await expect((async () => sync())()).rejects.toBe(error);
    await expect(instrumentFunction(() => Promise.reject(error), { meter, name: 'job' })()).rejects.toBe(error);
    expect(metrics.counter('job.failure', { error_type: type })).toBe(2);
    expect(metrics.timing('job.duration', { outcome: 'failure' })).toHaveLength(2);
    expect(metrics.counter('job.success')).toBe(0);
  });

  test('leaves a rejection that nobody handles unhandled', async () => {
    const script = startScript(`import { createMeter, instrumentFunction } from 'reqmeter';
      instrumentFunction(async function job() { throw new Error('forgotten'); }, { meter: createMeter(), memory: true })();`);
    expect(await script.exited).toBe(1);
    expect(script.stderr).toContain('Error: forgotten');
  });

  test('hands back the very promise when it has methods of its own', async () => {
    const { meter, metrics } = recordedMeter();
    const request = Object.assign(Promise.reject(new Error('no')), { cancel() {} });
    expect(instrumentFunction(() => request, { meter, name: 'get' })()).toBe(request);
    await expect(request).rejects.toThrow('no');
    expect(metrics.counter('get.failure')).toBe(1);
  });

  test('runs a lazy query only when it is awaited, and once, through two wrappers', async () => {
    const { meter, metrics } = recordedMeter();
    class Query {
      runs = 0;
      limit = (rows) => Object.assign(this, { rows });
      // biome-ignore lint/suspicious/noThenProperty: a query builder is a thenable
      then(onValue, onError) {
        this.runs++;
        return (this.rows ? Promise.resolve(this.rows) : Promise.reject(new Error('no limit'))).then(onValue, onError);
      }
    }
    const inner = instrumentFunction(() => new Query(), { meter, name: 'inner' });
    const outer = instrumentFunction(inner, { meter, name: 'outer' });
    const query = outer();
    await nextTurn();

    expect(await query.limit(5)).toBe(5);
    expect([query.runs, Object.hasOwn(query, 'then')]).toEqual([1, false]);
    await expect((async () => await outer())()).rejects.toThrow('no limit');
    const names = ['inner.success', 'outer.success', 'inner.failure', 'outer.failure'];
    expect(names.map((name) => metrics.counter(name))).toEqual([1, 1, 1, 1]);
  });

  test('a thenable that is returned again and again can still be awaited, and every call counts', async () => {
    const { meter, metrics } = recordedMeter();
    // biome-ignore lint/suspicious/noThenProperty: a client that can be awaited until it is ready
    const client = { then: (onValue) => onValue('ready') };
    const send = instrumentFunction(() => client, { meter, name: 'send' });
    for (let call = 0; call < 20_000; call++) send();

    expect(metrics.counter('send.success')).toBe(19_900);
    expect(await client).toBe('ready');
    expect(metrics.counter('send.success')).toBe(20_000);
  });

  test('returns a value that throws when it is looked at', () => {
    const { meter, metrics } = recordedMeter();
    const strict = new Proxy({}, { get: thrower(new Error('no such key')) });
    expect(instrumentFunction(() => strict, { meter, name: 'config' })() === strict).toBe(true);
    expect(metrics.counter('config.success')).toBe(1);
  });

  test('gives each run of a job its own request ID', async () => {
    const { meter } = recordedMeter();
    const job = () => nextTurn().then(() => getRequestId());
    const fresh = instrumentFunction(job, { meter, requestId: true });
    const ids = await runWithRequestId('caller', () => Promise.all([fresh(), fresh(), job()]));
    expect(new Set(ids).size).toBe(3);
    expect(await instrumentFunction(job, { meter, requestId: (message) => message.id })({ id: 'm-1' })).toBe('m-1');
    expect(await runWithRequestId('caller', instrumentFunction(job, { meter }))).toBe('caller');
  });

  test('still runs and counts the call when every callback throws', () => {
    const { meter, metrics, faults } = recordedMeter();
    const broken = thrower(new Error('callback'));
    const options = { tags: broken, requestId: broken, logError: broken, tracer: { startActiveSpan: broken } };
    const work = vi.fn(thrower(new Error('own')));
    expect(instrumentFunction(work, { meter, name: 'job', ...options })).toThrow('own');
    expect(work).toHaveBeenCalledOnce();
    expect(metrics.counter('job.failure')).toBe(1);
    expect(faults.map(({ message }) => message.split('"')[1])).toEqual(['requestId', 'tags', 'tracer', 'logError']);
  });

  test('refuses what it cannot measure', () => {
    const { meter } = recordedMeter();
    expect(() => instrumentFunction('job', { meter })).toThrow('must be a function');
    expect(() => instrumentFunction(() => {}, { meter })).toThrow('when the function has no name');
    expect(() => instrumentFunction(async function* rows() {}, { meter })).toThrow('generator');
    expect(() => instrumentFunction(Math.abs)).toThrow('"meter"');
    expect(() => instrumentFunction(Math.abs, { meter, tracer: {} })).toThrow('trace.getTracer()');
    expect(() => instrumentFunction(Math.abs, { meter, labels: {} })).toThrow('unknown option "labels"');
  });
});

describe('logError', () => {
  test.each([new Error('x'), Object.freeze(new Error('frozen')), 'text', undefined])(
    'hears of %s once for each time it is thrown, however many wrappers it crosses',
    async (error) => {
      const { meter, metrics } = recordedMeter();
      const logError = vi.fn();
      const layer = (name, fn, options = { logError }) => instrumentFunction(fn, { meter, name, ...options });
      const silent = layer('silent', () => nextTurn().then(thrower(error)), {});
      const outer = layer('outer', layer('inner', silent));

      await Promise.allSettled([outer(), outer()]);
      await outer().catch(() => {});
      const call = [error, { name: 'inner', durationMs: expect.any(Number), tags: {} }];
      expect(logError.mock.calls).toEqual([call, call, call]);
      expect(metrics.counter('outer.failure')).toBe(3);
    },
  );

  test('hears once of an error that crosses the wrappers of two copies of reqmeter', async () => {
    const { meter } = recordedMeter();
    const logError = vi.fn();
    vi.resetModules();
    const copy = await import('../src/probes/functions/instrument.js');
    const inner = copy.instrumentFunction(thrower(new Error('x')), { meter, name: 'inner', logError });

    expect(instrumentFunction(inner, { meter, name: 'outer', logError })).toThrow('x');
    expect(logError.mock.calls.map(([, { name }]) => name)).toEqual(['inner']);
  });
});

describe('memory', () => {
  test('counts what each of two overlapping calls allocated, even when it has been collected', async () => {
    const script = startScript(
      `import { createMeter, instrumentFunction } from 'reqmeter';
      const seen = {};
      const meter = createMeter({ sinks: [{ bind: ({ name }) => ({ record: (value) => (seen[name] = value) }) }] });
      const measured = (fn) => instrumentFunction(fn, { meter, memory: true });
      const churn = measured(function churn() {
        for (let round = 0; round < 5; round++) { new Array(1e6).fill(0.5); gc(); }
      });
      measured(function stuck() { return new Promise(() => {}); })();
      await measured(async function outer() { await 0; churn(); })();
      measured(function idle() {})();
      console.log(JSON.stringify(seen));`,
      { env: { NODE_OPTIONS: '--expose-gc' } },
    );
    expect(await script.exited, script.stderr).toBe(0);
    const seen = JSON.parse(script.stdout);
    expect(seen['churn.heap.allocated']).toBeGreaterThan(38e6);
    expect(seen['churn.gc.count']).toBeGreaterThanOrEqual(5);
    expect(seen['churn.gc.duration']).toBeGreaterThan(0.5);
    expect(seen['churn.gc.duration']).toBeLessThanOrEqual(seen['churn.duration']);
    expect(seen['outer.gc.count']).toBeGreaterThanOrEqual(seen['churn.gc.count']);
    expect(seen['idle.heap.allocated']).toBeLessThan(1e6);
  });
});
