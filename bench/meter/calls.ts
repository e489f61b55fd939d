// One measured process: the cost of one recording call. The argument names the call.
import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { StatsD } from 'hot-shots';
import { Counter, Histogram, Registry } from 'prom-client';
import { createMeter, type Meter } from 'reqmeter';
import { prometheus } from 'reqmeter/prometheus';
import { statsd } from 'reqmeter/statsd';

/** What the process reports. */
export interface CallCost {
  nanoseconds: number[];
  bytes: number;
}

interface Subject {
  call(value: number): void;
  /** How many calls the library says it has taken, where it can say. */
  taken?(): Promise<number> | number;
}

const BATCH = 5000;
const BATCHES_PER_ROUND = 60;
const ROUNDS = 9;
const TAGS = { method: 'GET', route: '/users/:id', status: '200' };
const BUCKETS = [5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000];
const VALUES = Float64Array.from({ length: BATCH }, (_, index) => ((index * 7919) % 2000) / 16 + 0.001);

// A tiny buffer, so that the kernel discards nearly every packet and receiving is no part of the cost.
const receiver = createSocket({ type: 'udp4', recvBufferSize: 1 }).bind(0, '127.0.0.1');
await once(receiver, 'listening');
const { port } = receiver.address();

const peerOptions = { name: 'subject', help: 'Subject', labelNames: Object.keys(TAGS), registers: [new Registry()] };
const hotShots = (): StatsD => new StatsD({ host: '127.0.0.1', port, maxBufferSize: 1432, bufferFlushInterval: 100 });
const freshTags = (): typeof TAGS => ({ method: 'GET', route: '/users/:id', status: '200' });

function onPrometheus(use: (meter: Meter) => Subject['call']): Subject {
  const sink = prometheus();
  const taken = async (): Promise<number> =>
    Number(/^subject\w*_(?:total|count)\S* (\d+)/m.exec(await sink.render())?.[1]);
  return { call: use(createMeter({ sinks: [sink] })), taken };
}

function onStatsd(dialect: 'plain' | 'datadog', use: (meter: Meter) => Subject['call']): Subject {
  const meter = createMeter({ sinks: [statsd({ port, dialect })] });
  return { call: use(meter), taken: () => meter.flush().then(() => meter.stats().sent) };
}

const boundTiming = (meter: Meter): Subject['call'] => {
  const timing = meter.declare({ name: 'subject', type: 'timing' }).with(TAGS);
  return (value) => timing.record(value);
};

const SUBJECTS = {
  'bound counter': () =>
    onPrometheus((meter) => {
      const counter = meter.declare({ name: 'subject', type: 'counter' }).with(TAGS);
      return () => counter.record(1);
    }),
  'bound histogram': () =>
    onPrometheus((meter) => {
      const histogram = meter.declare({ name: 'subject', type: 'histogram', buckets: BUCKETS }).with(TAGS);
      return (value) => histogram.record(value);
    }),
  'bound timing, plain': () => onStatsd('plain', boundTiming),
  'bound timing, datadog': () => onStatsd('datadog', boundTiming),
  'increment with tags': () => onPrometheus((meter) => () => meter.increment('subject', 1, freshTags())),
  'histogram with tags': () => onPrometheus((meter) => (value) => meter.histogram('subject', value, freshTags())),
  'timing with tags': () => onStatsd('datadog', (meter) => (value) => meter.timing('subject', value, freshTags())),
  'prom-client bound inc'(): Subject {
    const counter = new Counter(peerOptions).labels(TAGS);
    return { call: () => counter.inc(1) };
  },
  'prom-client bound observe'(): Subject {
    const histogram = new Histogram({ ...peerOptions, buckets: BUCKETS }).labels(TAGS);
    return { call: (value) => histogram.observe(value) };
  },
  'prom-client inc'(): Subject {
    const counter = new Counter(peerOptions);
    return { call: () => counter.inc(freshTags(), 1) };
  },
  'prom-client observe'(): Subject {
    const histogram = new Histogram({ ...peerOptions, buckets: BUCKETS });
    return { call: (value) => histogram.observe(freshTags(), value) };
  },
  'hot-shots timing'(): Subject {
    const client = hotShots();
    return { call: (value) => client.timing('subject', value, freshTags()) };
  },
} satisfies Record<string, () => Subject>;

export type CallName = keyof typeof SUBJECTS;

const { call, taken }: Subject = SUBJECTS[process.argv[2] as CallName]();
let calls = 0;

function batch(): void {
  for (let index = 0; index < BATCH; index++) call(VALUES[index] as number);
  calls += BATCH;
}

/** CPU time, with turns of the event loop between batches so that sending is paid for. */
async function nanosecondsPerCall(): Promise<number> {
  const before = process.cpuUsage();
  for (let count = 0; count < BATCHES_PER_ROUND; count++) {
    batch();
    await turn();
  }
  const { user, system } = process.cpuUsage(before);
  return ((user + system) * 1000) / (BATCH * BATCHES_PER_ROUND);
}

/** The heap's growth, plus whatever the collector took away meanwhile. */
function bytesPerCall(batches: number): number {
  const profiler = new GCProfiler();
  profiler.start();
  const before = getHeapStatistics().used_heap_size;
  for (let count = 0; count < batches; count++) batch();
  const grown = getHeapStatistics().used_heap_size - before;
  const collected = profiler
    .stop()
    .statistics.map((run) => run.beforeGC.heapStatistics.usedHeapSize - run.afterGC.heapStatistics.usedHeapSize);
  return collected.reduce((sum, bytes) => sum + bytes, grown) / (BATCH * batches);
}

await nanosecondsPerCall();
const nanoseconds: number[] = [];
while (nanoseconds.length < ROUNDS) nanoseconds.push(await nanosecondsPerCall());
// The batches that are weighed come without a turn between them, so they need an empty queue.
await taken?.();
const cost: CallCost = { nanoseconds, bytes: bytesPerCall(8) };
if (taken) assert.equal(await taken(), calls, 'Not every call was recorded');
process.on('disconnect', () => process.exit()).send?.(cost);
