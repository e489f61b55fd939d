import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { History } from '../src/history/history.js';
import { HOUR, MINUTE, NOON, seeded, startDashboard } from './support.js';

const SMALL = { maxMemoryMb: 5 };

test('a burst larger than the sample log loses nothing', async () => {
  const { meter, values } = await startDashboard();
  const series = [0, 1, 2].map((shard) => meter.declare({ name: 'work', type: 'histogram' }).with({ shard }));
  for (let value = 1; value <= 100_000; value++) series[value % 3].record(value);
  expect(await values({ aggregateFunction: 'sum' })).toEqual([5_000_050_000]);
  expect(await values({ query: '{"shard":1}' })).toEqual([33_334]);
});

test('values last for a day, and no longer', async () => {
  const { meter, values, at } = await startDashboard();
  meter.increment('work');
  at(NOON + 24 * HOUR);
  expect(await values()).toEqual([1]);
  at(NOON + 24 * HOUR + MINUTE);
  expect(await values()).toEqual([0]);
});

test('after a quiet spell, one value does not pay for ageing all of history', () => {
  vi.useFakeTimers({ toFake: ['Date'], now: NOON });
  onTestFinished(() => void vi.useRealTimers());
  const history = new History(40_000_000);
  const { id } = history.catalog.admit({ name: 'work', type: 'counter', tags: {}, overflow: false });
  for (let step = 0; step <= 100; step++) {
    vi.setSystemTime(step < 100 ? NOON + step * 5000 : NOON + 5 * HOUR);
    history.record(id, 1);
  }
  expect(history.tiers[0].frames).toHaveLength(98);
});

test('when the clock is set back, values go under the new time and none is lost', async () => {
  const { meter, values, at } = await startDashboard();
  for (const minutes of [50, 10, 50, 40, 10]) {
    at(NOON + minutes * MINUTE);
    meter.increment('work');
  }
  expect(await values({ group_by: '10m' })).toEqual([0, 2, 0, 0, 1, 2]);
});

test('a set counts each member once in a step', async () => {
  const { meter, values, at } = await startDashboard();
  for (const member of ['a', 'b', 'a']) meter.set('work', member);
  expect(await values()).toEqual([2]);
  meter.set('work', 'b');
  at(NOON + 5000);
  meter.set('work', 'a');
  expect(await values({ group_by: '5s', end: NOON + 10_000 })).toEqual([2, 1]);
});

test('at the budget, the largest metric loses its oldest tags; totals and small metrics stay whole', async () => {
  const { meter, query, values, overview, at } = await startDashboard(SMALL);
  const random = seeded(4);
  for (let step = 0; step < 92; step++) {
    at(NOON + step * 15 * MINUTE);
    for (let index = 0; index < 2000; index++) meter.timing('work', 1 + random() * 99, { user: index % 500 });
    meter.timing('small', 5, { user: 1 });
  }
  const day = { end: NOON + 23 * HOUR };
  expect(await query(day)).not.toHaveProperty('warnings');
  expect(await values(day)).toEqual(Array(23).fill(8000));
  for (const median of await values({ ...day, aggregateFunction: 'median' }))
    expect(Math.abs(median - 50)).toBeLessThan(4);
  expect(await values({ ...day, measurement: 'small', query: '{"user":1}' })).toEqual(Array(23).fill(4));

  const filtered = await query({ ...day, query: '{"user":1}' });
  expect([filtered.values[0].value, filtered.values[22].value]).toEqual([0, 16]);
  expect(filtered.warnings).toEqual([expect.stringContaining('lost their tags')]);
  const { memory } = (await overview()).health;
  expect(memory.squeezedAt).toBeGreaterThan(NOON);
  expect(memory.bytes).toBeLessThanOrEqual(5_000_000);
});

test('percentiles go last, and never those of requests', async () => {
  const { meter, query, values, at } = await startDashboard(SMALL);
  const random = seeded(5);
  const names = ['work', 'http.server.request.duration', ...Array.from({ length: 60 }, (_, index) => `other${index}`)];
  for (let step = 0; step < 80; step++) {
    at(NOON + step * 15 * MINUTE);
    for (const [index, name] of names.entries()) {
      for (let sample = 0; sample < (index < 2 ? 500 : 100); sample++) meter.timing(name, Math.exp(random() * 20));
    }
  }
  expect(await values()).toEqual([2000]);
  expect(await query({ aggregateFunction: 'p95' })).toMatchObject({
    values: [{ value: null }],
    warnings: [expect.stringContaining('lost their percentiles')],
  });
  expect((await values({ aggregateFunction: 'p95', measurement: names[1] }))[0]).toBeGreaterThan(1e7);
});

test('series past the budget are counted without their tags, and leave room for routes', async () => {
  const { meter, query, values, overview } = await startDashboard(SMALL);
  for (let user = 0; user < 2000; user++) meter.increment('work', 1, { user });
  meter.timing('http.server.request.duration', 5, { method: 'GET', route: '/late', status_class: '2xx' });
  expect(await values()).toEqual([2000]);
  expect(await query({ query: '{"user":1999}' })).toMatchObject({
    values: [{ value: 0 }],
    warnings: [expect.any(String)],
  });
  const { routes, health } = await overview();
  expect(routes).toMatchObject([{ route: '/late', count: 1 }]);
  expect(health.memory.untaggedSeries).toBeGreaterThan(0);
});

test('storing many series gives way to the app, and a reader in the meantime misses no value', async () => {
  // Each look at the clock finds the slice used up.
  let clock = 0;
  const slowClock = vi.spyOn(performance, 'now').mockImplementation(() => (clock += 5));
  onTestFinished(() => slowClock.mockRestore());
  vi.useFakeTimers({ toFake: ['Date'], now: NOON });
  onTestFinished(() => void vi.useRealTimers());
  const history = new History(40_000_000);
  const admit = (key: number) =>
    history.catalog.admit({ name: 'work', type: 'counter', tags: { key: `${key}` }, overflow: false });
  const ids = Array.from({ length: 1000 }, (_, key) => admit(key).id);
  const stored = () => history.framesIn({ from: 0, to: Infinity }).reduce((sum, frame) => sum + frame.ids.length, 0);

  for (const id of ids) history.record(id, 1);
  vi.setSystemTime(NOON + 20 * MINUTE);
  history.record(ids[0], 1);
  expect(stored()).toBe(0);

  const seen = new Set<number>();
  const caughtUp = history.catchUp().then(() => true);
  do seen.add(stored());
  while (!(await Promise.race([caughtUp, nextTurn(false)])));
  // A slice may or may not end between the two steps.
  expect([...seen.add(stored())].filter((count) => count !== 1000)).toEqual([0, 1001]);
  expect(history.tiers.map(({ frames }) => frames.length)).toEqual([1, 1, 0]);
});
