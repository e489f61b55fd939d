import type { Tags } from '../../meter/types.js';

/** The runtime metrics by name. Names, units and tags are OpenTelemetry's wherever its conventions have one. */
export const RUNTIME_METRICS = {
  'nodejs.eventloop.delay.min': { type: 'gauge', unit: 's', help: 'Shortest event loop delay.' },
  'nodejs.eventloop.delay.max': { type: 'gauge', unit: 's', help: 'Longest event loop delay.' },
  'nodejs.eventloop.delay.mean': { type: 'gauge', unit: 's', help: 'Mean event loop delay.' },
  'nodejs.eventloop.delay.stddev': { type: 'gauge', unit: 's', help: 'Standard deviation of event loop delay.' },
  'nodejs.eventloop.delay.p50': { type: 'gauge', unit: 's', help: 'Median event loop delay.' },
  'nodejs.eventloop.delay.p90': { type: 'gauge', unit: 's', help: '90th percentile of event loop delay.' },
  'nodejs.eventloop.delay.p99': { type: 'gauge', unit: 's', help: '99th percentile of event loop delay.' },
  'nodejs.eventloop.utilization': { type: 'gauge', unit: '1', help: 'Share of time that the event loop was busy.' },
  'nodejs.eventloop.time': { type: 'counter', unit: 's', help: 'Time that the event loop spent active or idle.' },
  'nodejs.heap.used': { type: 'gauge', unit: 'By', help: 'Heap memory in use, over all spaces.' },
  'nodejs.heap.limit': { type: 'gauge', unit: 'By', help: 'Size past which the heap cannot grow.' },
  'v8js.memory.heap.used': { type: 'gauge', unit: 'By', help: 'Memory in use in a heap space.' },
  'v8js.memory.heap.space.size': { type: 'gauge', unit: 'By', help: 'Memory reserved for a heap space.' },
  'v8js.gc.duration': {
    type: 'timing',
    unit: 'ms',
    help: 'Duration of garbage collection pauses.',
    buckets: [1, 10, 100, 1000, 10_000],
  },
  'process.memory.usage': { type: 'gauge', unit: 'By', help: 'Resident memory of the process.' },
  'process.cpu.time': { type: 'counter', unit: 's', help: 'CPU time of the process.' },
  'process.cpu.utilization': { type: 'gauge', unit: '1', help: 'Share of the available CPUs that the process used.' },
  'process.uptime': { type: 'gauge', unit: 's', help: 'Time since the process started.' },
  'process.starts': { type: 'counter', help: 'Number of process starts.' },
  'process.exits': { type: 'counter', help: 'Number of orderly process exits.' },
} as const;

/** Records one value of a runtime metric. */
export type Emit = (name: keyof typeof RUNTIME_METRICS, value: number, tags?: Tags) => void;
