import { performance } from 'node:perf_hooks';
import { getHeapStatistics } from 'node:v8';

// Node cannot say in time how long a collection took. A `PerformanceObserver` hears of it only after the request may have
// ended. A `GCProfiler` that has been stopped goes on recording until it is collected, so using one after another slows
// the app more and more. Instead, objects that only a major collection frees show that one has run.

/** In a smaller heap than this, the pauses that V8 starts by itself are too short to make a stall. */
const MIN_HEAP_MB = 256;
/** The longest pause that is allowed for, per MB of heap. One core takes that long to mark small objects. */
const MAX_PAUSE_MS_PER_MB = 2;
/** Reading a bait keeps it alive through a collection that has begun, so each stall reads another while they last. */
const BAITS = 32;

type Baits = WeakRef<object>[];

/** Other runtimes have other collectors, and Bun walks the whole heap to answer. */
function heapMb(): number {
  return process.versions.bun || process.versions.deno ? 0 : getHeapStatistics().used_heap_size / 1e6;
}

/** Tells how much of a stall may have been a major garbage collection. */
export class MajorCollections {
  private readonly finalizer = new FinalizationRegistry<Baits>((baits) => {
    if (baits === this.baits) this.noteCollection(performance.now());
  });
  private baits = this.newBaits();
  private collectedAt = Number.NEGATIVE_INFINITY;
  private heapMb = 0;

  /** Notes the size of the heap. What code adds to it during a stall is that code's own cost. */
  sample(): void {
    this.heapMb = heapMb();
  }

  /** The longest that a collection can have paused the thread since `time`, which is that of the last sample. */
  maxPauseMsSince(time: number): number {
    const bait = this.baits.length > 1 ? this.baits.pop() : this.baits[0];
    if (bait?.deref() === undefined) this.noteCollection(time);
    return this.collectedAt >= time && this.heapMb >= MIN_HEAP_MB ? this.heapMb * MAX_PAUSE_MS_PER_MB : 0;
  }

  private noteCollection(time: number): void {
    this.collectedAt = time;
    this.baits = this.newBaits();
  }

  private newBaits(): Baits {
    const baits = Array.from({ length: BAITS }, () => new WeakRef({}));
    // The finalizer tells of the collections that make no stall. Its target is the bait that is read last.
    const target = {};
    baits.unshift(new WeakRef(target));
    this.finalizer.register(target, baits);
    return baits;
  }
}
