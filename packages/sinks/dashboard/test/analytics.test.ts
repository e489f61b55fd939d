import { expect, test } from 'vitest';
import { HOUR, MINUTE, NOON, seeded, startDashboard } from './support.js';

const rank = (percent) => (sorted) => sorted[Math.ceil((percent * sorted.length) / 100) - 1] ?? null;
const sum = (values) => values.reduce((total, value) => total + value, 0);
/** For each function, its naive computation over sorted values and the relative error allowed. */
const NAIVE = {
  count: [(sorted) => sorted.length, 0],
  sum: [sum, 1e-9],
  mean: [(sorted) => (sorted.length > 0 ? sum(sorted) / sorted.length : null), 1e-9],
  min: [(sorted) => sorted[0] ?? null, 0],
  max: [(sorted) => sorted.at(-1) ?? null, 0],
  median: [rank(50), 0.010001],
  p90: [rank(90), 0.010001],
  p95: [rank(95), 0.010001],
  p99: [rank(99), 0.010001],
};

test.each([
  { group_by: '5s', stepMs: 5000, back: 10 * MINUTE },
  { group_by: '30s', stepMs: 30_000, back: 2 * HOUR, filter: { region: 'eu' } },
  { group_by: '15m', stepMs: 15 * MINUTE, back: 23 * HOUR, filter: { region: ['eu', 'us'], shard: 1 } },
  { group_by: '1h', stepMs: HOUR, back: 23 * HOUR, timezoneOffset: '+5.75h', offsetMs: 5.75 * HOUR },
  { group_by: '1d', stepMs: 24 * HOUR, back: 23 * HOUR, timezoneOffset: '-5h', offsetMs: -5 * HOUR },
])('by $group_by, every function agrees with a naive computation over 23 hours of seeded values', async (scenario) => {
  const { group_by, stepMs, back, filter = {}, timezoneOffset = '0h', offsetMs = 0 } = scenario;
  const { meter, query, at } = await startDashboard();
  const random = seeded(stepMs);
  const end = NOON + 23 * HOUR;
  // Denser towards the end, so that short groups have several values too.
  const times = Array.from({ length: 5000 }, () => Math.floor(end - 1 - (23 * HOUR - 1) * random() ** 4));
  const samples = times.sort().map((time) => ({
    time,
    value: Math.exp(random() * 14 - 4),
    tags: { region: ['eu', 'us', 'asia'][Math.floor(random() * 3)], shard: Math.floor(random() * 2) },
  }));
  for (const { time, value, tags } of samples) {
    at(time);
    meter.timing('work', value, tags);
  }

  const start = end - back;
  const passes = ({ time, tags }) =>
    time >= start && Object.entries(filter).every(([name, wanted]) => [wanted].flat().includes(tags[name]));
  const chosen = samples.filter(passes).sort((a, b) => a.value - b.value);
  const groups = [];
  for (let from = start - ((start + offsetMs) % stepMs); from < end; from += stepMs) {
    const sorted = chosen.filter(({ time }) => time >= from && time < from + stepMs).map(({ value }) => value);
    groups.push({ date: new Date(from).toISOString().replace('.000', ''), sorted });
  }

  for (const [aggregateFunction, [naive, error]] of Object.entries(NAIVE)) {
    const answer = await query({
      aggregateFunction,
      start,
      end,
      group_by,
      timezoneOffset,
      query: JSON.stringify(filter),
    });
    const values = groups.map(({ date, sorted }, index) => {
      const exact = naive(sorted);
      const got = answer.values[index]?.value;
      return { date, value: exact !== null && got !== null && Math.abs(got - exact) <= exact * error ? got : exact };
    });
    expect(answer, aggregateFunction).toEqual({ group_by, values });
  }
});

test('answers in the documented shape, with a point for every group', async () => {
  const { meter, query, at } = await startDashboard();
  at(Date.parse('2026-05-29T16:20:11Z'));
  meter.increment('work');
  const range = { field: 'value', start: '2026-05-29T16:15:00Z', end: '2026-05-29T16:45:00Z', group_by: '15m' };
  expect(await query(range)).toEqual({
    group_by: '15m',
    values: [
      { value: 1, date: '2026-05-29T16:15:00Z' },
      { value: 0, date: '2026-05-29T16:30:00Z' },
    ],
  });
});

test('warns when groups are shorter than the steps that history still has', async () => {
  const { meter, query, at } = await startDashboard();
  for (const time of [NOON, NOON + 10 * MINUTE]) {
    at(time);
    meter.increment('work');
  }
  expect(await query({ group_by: '5m' })).not.toHaveProperty('warnings');
  at(NOON + 5 * HOUR);
  const { values, warnings } = await query({ group_by: '5m' });
  expect(values[0].value).toBe(2);
  expect(warnings).toEqual([expect.stringContaining('Until 2026-05-29T12:10:05Z')]);
});

test('a name with several types means its timing, unless `type` says otherwise', async () => {
  const { meter, values } = await startDashboard();
  meter.increment('work', 3);
  meter.timing('work', 20);
  expect(await values({ aggregateFunction: 'sum' })).toEqual([20]);
  expect(await values({ aggregateFunction: 'sum', type: 'counter' })).toEqual([3]);
});

test('a measurement that was never recorded is empty, with a warning', async () => {
  const { query } = await startDashboard();
  expect(await query()).toMatchObject({
    values: [{ value: 0 }],
    warnings: ['This measurement has not been recorded.'],
  });
});

test('tags named like the members of Object are ordinary tags', async () => {
  const { meter, values } = await startDashboard();
  meter.increment('work', 1, { constructor: 'a' });
  meter.increment('work');
  expect(await values({ query: '{"constructor":"a"}' })).toEqual([1]);
  expect(await values({ query: '{"__proto__":"a"}' })).toEqual([0]);
});

test('lists the measurements with their tags', async () => {
  const { meter, get } = await startDashboard({}, { service: 'shop' });
  meter.declare({ name: 'size', type: 'histogram', unit: 'By', help: 'Upload size.' }).record(1);
  for (const region of ['us', 'eu', 'us']) meter.increment('orders', 1, { region });
  expect(await get('/measurements')).toEqual({
    measurements: [
      { name: 'orders', type: 'counter', tags: { service: ['shop'], region: ['eu', 'us'] } },
      { name: 'size', type: 'histogram', unit: 'By', help: 'Upload size.', tags: { service: ['shop'] } },
    ],
  });
});
