// One measured process: the cost of a scrape and of a series. The arguments are a library and a number of series.
import assert from 'node:assert/strict';
import { Histogram, Registry } from 'prom-client';
import { createMeter } from 'reqmeter';
import { prometheus } from 'reqmeter/prometheus';

/** What the process reports. */
export interface ScrapeCost {
  milliseconds: number[];
  /** For each scrape, the longest that the event loop was held. */
  heldMilliseconds: number[];
  bytesPerSeries: number;
}

interface Library {
  observe(tags: Record<string, string>, seconds: number): void;
  scrape(): Promise<string>;
}

const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
const [name, size] = process.argv.slice(2);
const series = Number(size);

function reqmeter(): Library {
  const sink = prometheus();
  const meter = createMeter({ sinks: [sink], maxSeries: series });
  const histogram = meter.declare({ name: 'subject', type: 'histogram', buckets: BUCKETS });
  return { observe: (tags, seconds) => histogram.record(seconds, tags), scrape: () => sink.render() };
}

function promClient(): Library {
  const registry = new Registry();
  const labelNames = ['method', 'route', 'status'];
  const histogram = new Histogram({
    name: 'subject',
    help: 'Subject',
    labelNames,
    buckets: BUCKETS,
    registers: [registry],
  });
  return { observe: (tags, seconds) => histogram.observe(tags, seconds), scrape: () => registry.metrics() };
}

function memoryInUse(): number {
  globalThis.gc?.();
  globalThis.gc?.();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Every series changes between scrapes, so that no library can reuse its last answer. */
function observeAll(library: Library, round: number): void {
  for (let index = 0; index < series; index++) {
    library.observe({ method: 'GET', route: `/route/${index}/:id`, status: '200' }, ((index + round) % 97) / 101);
  }
}

async function timeScrape(library: Library): Promise<{ took: number; held: number }> {
  const startedAt = performance.now();
  let lastTurn = startedAt;
  let held = 0;
  let timer = setImmediate(function watch() {
    held = Math.max(held, performance.now() - lastTurn);
    lastTurn = performance.now();
    timer = setImmediate(watch);
  });
  const text = await library.scrape();
  const endedAt = performance.now();
  clearImmediate(timer);
  assert.equal(text.match(/^subject_count/gm)?.length, series, 'The scrape lacks series');
  return { took: endedAt - startedAt, held: Math.max(held, endedAt - lastTurn) };
}

const library = name === 'reqmeter' ? reqmeter() : promClient();
const before = memoryInUse();
observeAll(library, 0);
// What a library keeps for its next scrape counts. The scrape's own text must not, so a second, tiny match lets go of it.
await timeScrape(library);
/./.test('.');
const cost: ScrapeCost = { milliseconds: [], heldMilliseconds: [], bytesPerSeries: (memoryInUse() - before) / series };
for (let round = 1; round <= 11; round++) {
  observeAll(library, round);
  const { took, held } = await timeScrape(library);
  if (round <= 2) continue;
  cost.milliseconds.push(took);
  cost.heldMilliseconds.push(held);
}
process.on('disconnect', () => process.exit()).send?.(cost);
