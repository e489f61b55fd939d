import { performance } from 'node:perf_hooks';
import type { GCProfiler } from 'node:v8';

/** How long a GC profile may grow. This bounds its size, and how old a pause in it can be. */
const PROFILE_MS = 1000;
/** A profile slows every collection, and in a smaller heap than this V8's pauses are too short to make a stall. */
const MIN_PROFILED_BYTES = 64_000_000;

/** The time that the event loop has spent waiting for events. */
export function idleMs(): number {
  return performance.nodeTiming?.idleTime ?? 0;
}

/** This thread's CPU time. Before Node 22.19 there is only that of the whole process. */
function cpuMs(): number {
  const { user, system } = (process as { threadCpuUsage?(): NodeJS.CpuUsage }).threadCpuUsage?.() ?? process.cpuUsage();
  return (user + system) / 1000;
}

/** A `PerformanceObserver` would not do, because it hears of a pause only after the request may have ended. */
function startProfiler(): GCProfiler | undefined {
  try {
    const v8 = process.getBuiltinModule('node:v8');
    const profiler = new v8.GCProfiler();
    if (v8.getHeapStatistics().used_heap_size < MIN_PROFILED_BYTES) return undefined;
    profiler.start();
    return profiler;
  } catch {
    // Other runtimes have none.
    return undefined;
  }
}

/** Tells running code from a process that was suspended, starved of CPU or collecting garbage. */
export class LoopUsage {
  /** When `sample` was last called. */
  sampledAt: number = Number.NEGATIVE_INFINITY;
  private cpuMs = 0;
  private idleMs = 0;
  private profiler: GCProfiler | undefined;
  private profiledFrom = Number.NEGATIVE_INFINITY;

  /** Takes the baseline for `cpuWithin`. */
  sample(now: number): void {
    this.sampledAt = now;
    this.cpuMs = cpuMs();
    this.idleMs = idleMs();
    if (now - this.profiledFrom < PROFILE_MS) return;
    this.stop();
    this.profiler = startProfiler();
    this.profiledFrom = now;
  }

  /** The least CPU time that code can have used in a stretch of `lengthMs` since the last sample. Sample again after it. */
  cpuWithin(lengthMs: number, now: number): number {
    const busyOutsideMs = now - this.sampledAt - (idleMs() - this.idleMs) - lengthMs;
    // The CPU time of a whole process includes the collector's threads, and so can exceed the stretch.
    const usedMs = Math.min(lengthMs, cpuMs() - this.cpuMs - Math.max(0, busyOutsideMs));
    // Short collections are the cost of what the code allocates. One long pause is the cost of the whole heap.
    return usedMs - this.stop();
  }

  /** Stops profiling until the next sample, and returns the longest pause for garbage collection in the profile. */
  stop(): number {
    const pauses = this.profiler?.stop()?.statistics ?? [];
    this.profiler = undefined;
    this.profiledFrom = Number.NEGATIVE_INFINITY;
    return pauses.reduce((longest, { cost }) => Math.max(longest, cost / 1000), 0);
  }
}
