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
   * The least CPU time that code can have used in a stretch of `lengthMs` since the last sample, and how much of
   * that may have gone on one major garbage collection. Sample again after it.
   *
   * @param unseenMs The longest part of the stretch in which no code was seen to run.
   */
  cpuWithin(lengthMs: number, now: number, unseenMs: number): { usedMs: number; pauseMs: number } {
    const busyOutsideMs = now - this.sampledAt - (idleMs() - this.idleMs) - lengthMs;
    // The CPU time of a whole process includes the collector's threads, and so can exceed the stretch.
    const usedMs = Math.min(lengthMs, cpuMs() - this.cpuMs - Math.max(0, busyOutsideMs));
    // In a starved process, the unseen part had no larger a share of the CPU than the rest.
    const unseenCpuMs = (usedMs * unseenMs) / lengthMs;
    return { usedMs, pauseMs: Math.min(unseenCpuMs, this.collections.maxPauseMsSince(this.sampledAt)) };
  }
}
