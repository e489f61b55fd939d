import { performance } from 'node:perf_hooks';
import { MajorCollections } from './major-collections.js';

/** The time that the event loop has spent waiting for events. */
export function idleMs(): number {
  return performance.nodeTiming?.idleTime ?? 0;
}

/** This thread's CPU time. Before Node 22.19 there is only that of the whole process. */
function cpuMs(): number {
  const { user, system } = (process as { threadCpuUsage?(): NodeJS.CpuUsage }).threadCpuUsage?.() ?? process.cpuUsage();
  return (user + system) / 1000;
}

/** Tells running code from a process that was suspended, starved of CPU or collecting garbage. */
export class LoopUsage {
  /** When `sample` was last called. */
  sampledAt: number = Number.NEGATIVE_INFINITY;
  private cpuMs = 0;
  private idleMs = 0;
  private readonly collections = new MajorCollections();

  /** Takes the baseline for `cpuWithin`. */
  sample(now: number): void {
    this.sampledAt = now;
    this.cpuMs = cpuMs();
    this.idleMs = idleMs();
    this.collections.sample();
  }

  /**
   * The least CPU time that code can have used in a stretch of `lengthMs` since the last sample. Sample again after it.
   *
   * @param unseenMs The longest part of the stretch in which no code was seen to run.
   */
  cpuWithin(lengthMs: number, now: number, unseenMs: number): number {
    const busyOutsideMs = now - this.sampledAt - (idleMs() - this.idleMs) - lengthMs;
    // The CPU time of a whole process includes the collector's threads, and so can exceed the stretch.
    const usedMs = Math.min(lengthMs, cpuMs() - this.cpuMs - Math.max(0, busyOutsideMs));
    // Short collections are the cost of what the code allocates. One long pause is the cost of the whole heap.
    // A pause can have used only its share of the CPU time, which is little if the process was starved.
    return usedMs - Math.min((usedMs * unseenMs) / lengthMs, this.collections.maxPauseMsSince(this.sampledAt));
  }
}
