// Fills a dashboard from the build as badly as a meter's default limits allow, and prints what it then holds.
// Usage: node --expose-gc test/dashboard/worst-case.js
import { createMeter } from 'reqmeter';
import { dashboard } from 'reqmeter/dashboard';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const METRICS = 1000;
const SERIES = 2000;
const FULL_METRICS = 50;
const STEP_MS = 5000;

const start = Date.UTC(2026, 4, 29);
const end = start + 24 * HOUR;
let now = start;
Date.now = () => now;

let seed = 1;
function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

function measure() {
  // The second collection frees the buffers that the first found dead.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

function bindRoute(name, index) {
  const status = [200, 404, 500][index % 3];
  const route = `/api/v1/section-${index}/items/:id`;
  const tags = {
    service: 'shop',
    method: 'GET',
    route,
    status: `${status}`,
    status_class: `${Math.floor(status / 100)}xx`,
  };
  return board.bind({ name, type: 'timing', tags });
}

function bindCustom(metric, index) {
  return board.bind({ name: `custom.${metric}`, type: 'histogram', help: 'é€'.repeat(50), tags: { key: `${index}` } });
}

async function ask(url) {
  let body;
  await board.handler(
    { method: 'GET', url, headers: {} },
    { writeHead() {}, end: (text) => (body = JSON.parse(text)) },
  );
  return body;
}

// These stand for the meter's own lists, so they are made before the first measurement.
const routes = Array(SERIES).fill();
const others = Array(4 * SERIES + FULL_METRICS * SERIES + METRICS - FULL_METRICS).fill();
const before = measure();

const board = dashboard({ authorize: () => true });
// The series are bound directly, so that the meter's own memory stays out of the figure.
createMeter({ sinks: [board] });
let bound = 0;
for (let metric = FULL_METRICS; metric < METRICS; metric++) others[bound++] = bindCustom(metric, 0);
for (let index = 0; index < SERIES; index++) {
  routes[index] = bindRoute('http.server.request.duration', index);
  for (const name of ['requests', 'errors', 'request.body.size', 'response.body.size']) {
    others[bound++] = bindRoute(`http.server.${name}`, index);
  }
}
// Values go to the series that still have tags, as those cost the most.
const tagged = bound + 10_000;
for (let index = 0; index < SERIES; index++) {
  for (let metric = 0; metric < FULL_METRICS; metric++) others[bound++] = bindCustom(metric, index);
}

const spread = () => 10 ** (random() * 24 - 9);
const exchange = { requestId: 'i'.repeat(255), method: 'GET', path: '/€'.repeat(4000) };
let requests = 0;
let peakBytes = 0;
for (; now < end; now += STEP_MS) {
  routes[requests++ % SERIES].record(spread(), 1, exchange);
  // Old steps are merged by the quarter hour, so one burst in each fills history as well as a burst in every step.
  const endsQuarter = (now + STEP_MS) % (15 * MINUTE) === 0;
  if (!endsQuarter && end - now > 15 * MINUTE) continue;
  for (const route of routes) route.record(spread(), 1);
  requests += SERIES;
  for (let value = 0; value < (endsQuarter ? 12_000 : 4000); value++) {
    others[Math.floor(random() * tagged)].record(random() < 0.5 ? spread() : -spread(), 1);
  }
  if ((now + STEP_MS) % (4 * HOUR) === 0) peakBytes = Math.max(peakBytes, measure() - before);
}

const query = `measurement=http.server.request.duration&aggregateFunction=count&start=${start}&end=${end}&group_by=1d`;
const counted = (await ask(`/analytics?${query}`)).values[0].value;
const { memory } = (await ask('/?part=overview')).health;
console.log(JSON.stringify({ series: routes.length + others.length, requests, counted, peakBytes, memory }));
