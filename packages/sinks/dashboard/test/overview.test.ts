import { expect, test } from 'vitest';
import { HOUR, MINUTE, NOON, startDashboard } from './support.js';

const DURATION = 'http.server.request.duration';

function tagsFor(route, status, aborted = false) {
  return { method: 'GET', route, status: String(status), status_class: aborted ? 'aborted' : `${String(status)[0]}xx` };
}

/** Records requests as core does, with the facts of each beside its value. */
function requests(board, status, aborted = false) {
  const recorder = board.bind({
    name: DURATION,
    type: 'timing',
    tags: tagsFor('/a', status, aborted),
    overflow: false,
  });
  return (requestId, durationMs, more = {}) =>
    recorder.record(durationMs, 1, { requestId, method: 'GET', path: '/a', ...more });
}

test('rates are per second of running time, in a step that is under way too', async () => {
  const { meter, overview, at } = await startDashboard();
  for (let tenth = 0; tenth < 130; tenth++) {
    at(NOON + tenth * 100);
    meter.timing(DURATION, 10, tenth % 5 === 0 ? tagsFor('/b', 500) : tagsFor('/a', 200));
  }
  at(NOON + 13_000);
  const { traffic, routes } = await overview();
  expect(traffic.totals).toMatchObject({ count: 130, perSecond: 10, errorShare: 0.2, p99: 10 });
  expect(traffic.statuses.map(({ label, values }) => [label, ...values.slice(-4)])).toEqual([
    ['2xx', null, 8, 8, 8],
    ['5xx', null, 2, 2, 2],
  ]);
  expect(routes).toMatchObject([
    { route: '/b', count: 26, errorShare: 1 },
    { route: '/a', count: 104, errorShare: 0 },
  ]);
  expect((await overview({ query: '{"route":"/b"}' })).traffic.totals.count).toBe(26);
});

test('each range keeps its usual step after more than a day of traffic', async () => {
  const { meter, overview, at } = await startDashboard();
  for (let time = NOON; time < NOON + 25 * HOUR; time += time < NOON + 24.5 * HOUR ? 30_000 : 5000) {
    at(time);
    meter.timing(DURATION, 10, tagsFor('/a', 200));
  }
  for (const [range, stepMs, points] of [
    ['5m', 5000, 60],
    ['15m', 10_000, 90],
    ['1h', 30_000, 120],
    ['3h', MINUTE, 180],
    ['24h', 15 * MINUTE, 96],
  ]) {
    const answer = await overview({ range });
    expect([answer.stepMs, answer.traffic.latency[0].values]).toEqual([stepMs, Array(points).fill(10)]);
  }
});

test('when the budget has lengthened the steps, the charts follow and their rates stay true', async () => {
  const { meter, overview, at } = await startDashboard({ maxMemoryMb: 5 });
  for (let step = 0; step < 60; step++) {
    at(NOON + step * 5000);
    for (let index = 0; index < 1200; index++) meter.timing(DURATION, index + 0.5, tagsFor(`/${index % 600}`, 200));
  }
  at(NOON + 5 * MINUTE - 1);
  const { stepMs, traffic } = await overview();
  expect([stepMs, traffic.statuses[0].values]).toEqual([30_000, Array(10).fill(240)]);
});

test('keeps failed, slow and 4xx requests apart, and no others', async () => {
  const { board, overview } = await startDashboard({ slowMs: 100 });
  requests(board, 200)('fine', 99);
  requests(board, 200)('slow', 100);
  requests(board, 503)('down', 900);
  requests(board, 499, true)('left', 1);
  requests(board, 200)('threw', 1, { errorType: 'TypeError', path: `/${'x'.repeat(9000)}` });
  requests(board, 404)('missing', 1, { errorType: 'NotFoundError' });
  const kept = (await overview()).requests;
  expect(kept.map(({ requestId, kind }) => `${requestId} ${kind}`)).toEqual([
    'missing rejected',
    'threw failed',
    'left failed',
    'down failed',
    'slow slow',
  ]);
  expect(kept[1].path).toHaveLength(255);
});

test('a flood of 404s does not push out a failure', async () => {
  const { board, overview } = await startDashboard();
  requests(board, 500)('rare', 1);
  const missing = requests(board, 404);
  for (let index = 1; index <= 500; index++) missing(`scan-${index}`, 1);
  const ids = (await overview()).requests.map(({ requestId }) => requestId);
  expect([ids.length, ids[0], ids.at(-1)]).toEqual([101, 'scan-500', 'rare']);
});

test('a gauge that was set long ago still shows its level', async () => {
  const { meter, overview, at } = await startDashboard();
  meter.gauge('pool.size', 8, { pool: 'read', zone: 'a' });
  meter.gauge('pool.size', 2, { pool: 'write', zone: 'a' });
  at(NOON + HOUR);
  expect((await overview()).custom.charts[0].lines).toEqual([
    { label: 'read', values: Array(60).fill(8) },
    { label: 'write', values: Array(60).fill(2) },
  ]);
});

test('many series of a counter become one line, and a search finds metrics past the first 24', async () => {
  const { meter, overview, at } = await startDashboard();
  for (let index = 10; index < 40; index++) {
    for (let shard = 0; shard < 10; shard++) meter.increment(`jobs.${index}`, 2, { shard });
  }
  at(NOON + 4000);
  const { custom } = await overview();
  expect([custom.charts.length, custom.matching]).toEqual([24, 30]);
  const [chart] = (await overview({ search: 'JOBS.39' })).custom.charts;
  expect(chart.lines.map(({ label, values }) => [label, values.at(-1)])).toEqual([['total', 5]]);
});

test('an event stream counts as a request, and not as latency or a slow one', async () => {
  const { board, meter, overview, at } = await startDashboard();
  const tags = { ...tagsFor('/events', 200, true), stream: 'true' };
  const stream = board.bind({ name: DURATION, type: 'timing', tags, overflow: false });
  meter.timing(DURATION, 10, tagsFor('/a', 200));
  stream.record(HOUR, 1, { requestId: 'listener', method: 'GET', path: '/events' });
  at(NOON + 1000);
  const shown = await overview();
  expect(shown.traffic.totals).toMatchObject({ count: 2, p99: 10, max: 10 });
  expect(JSON.stringify(shown)).not.toContain('listener');
});

test('operations are listed under their route, the busiest first', async () => {
  const { meter, overview, at } = await startDashboard();
  for (const operation of ['Cart', 'User', 'User', undefined])
    meter.timing(DURATION, 10, { ...tagsFor('/graphql', 200), operation });
  at(NOON + 1000);
  const operations = [
    { operation: 'User', count: 2 },
    { operation: 'Cart', count: 1 },
  ];
  expect((await overview()).routes).toMatchObject([{ route: '/graphql', count: 4, operations }]);
});
