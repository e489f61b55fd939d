import { PerformanceObserver, performance } from 'node:perf_hooks';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { timers } from '../../base/timers.js';

/** What happened to the thread's heap over some stretch of time. */
export interface MemoryUse {
  /** The heap's growth plus what was collected meanwhile, so a collection does not hide an allocation. */
  allocatedBytes: number;
  gcCount: number;
  gcMs: number;
}

/** The profiler keeps a few kilobytes for each collection until it is read. */
const DRAIN_INTERVAL_MS = 10_000;

// One profiler serves all calls in flight. Unlike a PerformanceObserver, it can be read at the moment a call ends.
const totals = { freedBytes: 0, gcCount: 0, gcMs: 0 };
let profiler: GCProfiler | undefined;
let drainTimer: NodeJS.Timeout | undefined;
let observer: PerformanceObserver | undefined;
let drainedAt = 0;
let collectionsSurvived = 0;
let watching = 0;

/**
 * A profiler that has been stopped goes on recording until it is collected, which in the old generation can take minutes.
 * It gets there by surviving two collections, so it is replaced after the first. One that is already there is kept, since
 * replacing it would only leave more behind.
 */
function observeCollections(): PerformanceObserver {
  const started = new PerformanceObserver((list) => {
    collectionsSurvived += list.getEntries().filter(({ startTime }) => startTime >= drainedAt).length;
    if (collectionsSurvived === 1) drain();
  });
  started.observe({ entryTypes: ['gc'] });
  return started;
}

/** Adds what the profiler saw to the totals, and leaves it running only while some call needs it. */
function drain(): void {
  for (const { cost, beforeGC, afterGC } of profiler?.stop()?.statistics ?? []) {
    totals.freedBytes += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
    totals.gcCount++;
    totals.gcMs += cost / 1000;
  }
  drainedAt = performance.now();
  collectionsSurvived = 0;
  if (watching > 0) {
    profiler ??= new GCProfiler();
    profiler.start();
    drainTimer ??= timers.setInterval(drain, DRAIN_INTERVAL_MS).unref();
    observer ??= observeCollections();
  } else {
    timers.clearInterval(drainTimer);
    observer?.disconnect();
    drainTimer = observer = undefined;
  }
}

function read(): MemoryUse {
  drain();
  const { freedBytes, gcCount, gcMs } = totals;
  return { allocatedBytes: getHeapStatistics().used_heap_size + freedBytes, gcCount, gcMs };
}

/** Starts watching the heap. Call the result once, to stop and get the figures. */
export function watchMemory(): () => MemoryUse {
  watching++;
  const before = read();
  return () => {
    watching--;
    const after = read();
    return {
      // Sweeping in the background frees memory outside any collection.
      allocatedBytes: Math.max(0, after.allocatedBytes - before.allocatedBytes),
      gcCount: after.gcCount - before.gcCount,
      gcMs: after.gcMs - before.gcMs,
    };
  };
}
