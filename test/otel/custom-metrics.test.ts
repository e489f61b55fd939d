import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { metrics } from '@opentelemetry/api';
import { DataPointType } from '@opentelemetry/sdk-metrics';
import { otel } from 'reqmeter/otel';
import { afterEach, expect, test, vi } from 'vitest';
import { observe } from '../support/observed.js';
import { ROOT, scratchFolder, start } from '../support/processes.js';
import { startMetrics } from './support.js';

afterEach(() => vi.useRealTimers());

const setUp = () => ({ sdk: startMetrics(), ...observe({ service: 'shop', sinks: [otel()] }) });

test('a counter is monotonic, and its decrements are kept beside it', async () => {
  const { sdk, meter } = setUp();
  meter.child({ sampleRate: 0.01 }).increment('seats', 5, { hall: 1 });
  meter.decrement('seats', 2, { hall: 1 });
  const attributes = { service: 'shop', hall: '1' };
  expect(await sdk.all()).toMatchObject({
    seats: { isMonotonic: true, dataPoints: [{ attributes, value: 5 }] },
    'seats.decrements': { isMonotonic: true, dataPoints: [{ attributes, value: 2 }] },
  });
});

test('a gauge has its level, and a bound one that was never set has none', async () => {
  const { sdk, meter } = setUp();
  meter.gauge('depth', 5);
  meter.gaugeDelta('depth', -7);
  meter.declare({ name: 'unset', type: 'gauge' }).with();
  const all = await sdk.all();
  expect(Object.keys(all)).toEqual(['depth']);
  expect(all.depth).toMatchObject({ dataPointType: DataPointType.GAUGE, dataPoints: [{ value: -2 }] });
});

test('timings are in seconds, and histograms keep their unit and buckets', async () => {
  const { sdk, meter } = setUp();
  meter.timing('plain', 250);
  meter.declare({ name: 'job', type: 'timing', buckets: [100, 2000], help: 'Job time.' }).record(1500);
  meter.declare({ name: 'size', type: 'histogram', unit: 'By', buckets: [10] }).record(11);
  meter.distribution('spread', 3);
  const all = await sdk.all();
  expect(all).toMatchObject({
    plain: { descriptor: { unit: 's' }, dataPoints: [{ value: { sum: 0.25 } }] },
    job: {
      descriptor: { description: 'Job time.' },
      dataPoints: [{ value: { buckets: { boundaries: [0.1, 2], counts: [0, 1, 0] } } }],
    },
    size: { descriptor: { unit: 'By' }, dataPoints: [{ value: { buckets: { boundaries: [10], counts: [0, 1] } } }] },
    spread: { dataPointType: DataPointType.HISTOGRAM, dataPoints: [{ value: { sum: 3 } }] },
  });
  expect(all.plain.dataPoints[0].value.buckets.boundaries.at(-1)).toBe(10);
});

test('a negative sample is counted and reported', () => {
  const { meter, faults } = setUp();
  meter.histogram('drift', -1);
  expect(meter.stats().sinkErrors).toBe(1);
  expect(faults[0].message).toContain('"drift" got -1');
});

test('a set is the number of distinct members in the last minute, up to its limit', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const { sdk, meter } = setUp();
  const count = async () => (await sdk.points('users'))[0].value;
  for (const member of ['a', 'b', 'a']) meter.set('users', member);
  vi.advanceTimersByTime(40_000);
  meter.set('users', 'b');
  expect([await count(), await count()]).toEqual([2, 2]);
  vi.advanceTimersByTime(40_000);
  expect(await count()).toBe(1);
  for (let member = 0; member < 10_050; member++) meter.set('users', member);
  expect(await count()).toBe(10_000);
});

test('names become valid, and stay apart', async () => {
  const { sdk, meter, faults } = setUp();
  for (const name of ['db.query', 'a b', 'a:b', 'A|b', '5xx', 'x'.repeat(500)]) meter.increment(name);
  meter.timing('db.query', 1);
  expect(Object.keys(await sdk.all())).toEqual([
    'db.query',
    'a_b',
    'a_b.counter',
    'A_b.counter2',
    'metric_5xx',
    'x'.repeat(230),
    'db.query.timing',
  ]);
  expect(faults).toEqual([]);
});

test('recording follows an SDK that is registered later or replaced, and levels carry over', async () => {
  const { meter, faults } = observe({ sinks: [otel()] });
  meter.increment('jobs');
  meter.gauge('workers', 4);
  for (const _provider of ['first', 'second']) {
    metrics.disable();
    const sdk = startMetrics();
    meter.increment('jobs');
    expect(await sdk.all()).toMatchObject({
      jobs: { dataPoints: [{ value: 1 }] },
      workers: { dataPoints: [{ value: 4 }] },
    });
  }
  expect(faults).toEqual([]);
});

test("an SDK that collects after the meter has closed gets a gauge's last value", async () => {
  const { sdk, meter } = setUp();
  meter.gauge('depth', 3);
  await meter.close();
  expect(await sdk.points('depth')).toMatchObject([{ value: 3 }]);
});

test('a bad option fails at set-up', () => {
  expect(() => otel({ spans: 'yes' })).toThrow(`otel(): option "spans" must be true or false; got 'yes'`);
  expect(() => otel({ span: true })).toThrow('unknown option "span"');
});

test.each(['index.js', 'index.cjs'])('without the API, %s loads and otel() says what to install', async (entry) => {
  const folder = scratchFolder();
  for (const name of ['core', 'otel']) cpSync(join(ROOT, 'dist', name), join(folder, name), { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  const source = `import { otel } from './otel/${entry}'; try { otel(); } catch (e) { console.log(e.code, e.message); }`;
  const run = start(process.execPath, ['--input-type=module', '--eval', source], {
    cwd: folder,
    env: { NODE_PATH: '' },
  });
  expect(await run.exited).toBe(0);
  expect(run.stdout).toMatch(/^ERR_REQMETER_MISSING_PEER .*npm install @opentelemetry\/api\n$/);
});
