import { performance } from 'node:perf_hooks';

// Node cannot say in time how long a collection took. A `PerformanceObserver` hears of it only after the request may have
// ended. A `GCProfiler` that has been stopped goes on recording until the next major collection, so using one after
// another slows the app more and more. Instead, an object that only a major collection frees shows that one has run.

/** In a smaller heap than this, V8's pauses are too short to make a stall. */
const MIN_HEAP_MB = 64;
/** Marking small objects on one core takes about this long. */
const MAX_PAUSE_MS_PER_MB = 2;

/** Other runtimes have other collectors, and Bun walks the whole heap to answer. */
function heapMb(): number {
  if (process.versions.bun || process.versions.deno) return 0;
  return process.getBuiltinModule('node:v8').getHeapStatistics().used_heap_size / 1e6;
}

/** Tells how much of a stall may have been a major garbage collection. */
export class MajorCollections {
  private readonly finalizer = new FinalizationRegistry<WeakRef<object>>((bait) => {
    if (bait === this.bait) this.noteCollection(performance.now());
  });
  /** Reading it while V8 is marking keeps it alive, so it is read only after a stall. */
  private bait = this.newBait();
  private collectedAt = Number.NEGATIVE_INFINITY;
  private heapMb = 0;

  /** Notes the size of the heap. What code adds to it during a stall is that code's own cost. */
  sample(): void {
    this.heapMb = heapMb();
  }

  /** The longest that a collection can have paused the thread since `time`, which is that of the last sample. */
  maxPauseMsSince(time: number): number {
    if (this.bait.deref() === undefined) this.noteCollection(time);
    return this.collectedAt >= time && this.heapMb >= MIN_HEAP_MB ? this.heapMb * MAX_PAUSE_MS_PER_MB : 0;
  }

  private noteCollection(time: number): void {
    this.collectedAt = time;
    this.bait = this.newBait();
  }

  private newBait(): WeakRef<object> {
    const target = {};
    const bait = new WeakRef(target);
    this.finalizer.register(target, bait);
    return bait;
  }
}
