import { messageOf } from '../kit/describe.js';
import { ReqmeterError } from '../kit/errors.js';
import { whenIdle } from '../kit/exit.js';
import type { Report } from '../kit/faults.js';
import { timers } from '../kit/timers.js';
import { countOpenMeter } from './set-up-mistakes.js';
import type { Sink } from './sink.js';
import type { MeterStats } from './stats.js';

/** A sink, or anything else that holds output for which a flush should wait. */
type Output = Pick<Sink, 'name' | 'flush' | 'close'>;
type OutputTask = (output: Output, deadline: AbortSignal) => unknown;

/** A process that is ending waits this long for a back end, and no longer. */
const EXIT_TIMEOUT_MS = 2000;
/** A sink that records while it flushes would otherwise keep the process alive for ever. */
const MAX_EXIT_FLUSHES = 5;

/** A meter's sinks, kept apart from one another's failures, with their shared flush and close. */
export class SinkSet {
  readonly all: readonly Sink[];
  /** The gauges of requests in flight: one per method. */
  readonly inFlight: Set<{ readonly level: number }> = new Set();
  /** The access logs of this meter's requests that have fallen behind at some time: one per stream. */
  readonly logs: Set<Output> = new Set();
  /** Counts the requests that are still in flight, as the meter closes. */
  abortInFlight: ((sinks: SinkSet) => void) | undefined;
  /** False once the meter has closed. */
  open = true;
  recorded = 0;
  errors = 0;
  private readonly report: Report;
  private readonly shutdownHooks: (() => void)[] = [];
  private readonly noteClosed: (() => void) | undefined;
  private recordedAtExit = -1;
  private exitFlushes = 0;
  private closing: Promise<void> | undefined;

  constructor(sinks: readonly Sink[], report: Report) {
    this.all = [...new Set(sinks)];
    this.report = report;
    if (sinks.some((sink) => sink.flush)) whenIdle.add(this.flushAtExit);
    if (sinks.some((sink) => sink.attach)) this.noteClosed = countOpenMeter(report);
  }

  failed(sink: Output | undefined, cause: unknown): void {
    this.errors++;
    const message = `The "${sink?.name ?? 'sink'}" sink failed: ${messageOf(cause)}`;
    this.report(new ReqmeterError('ERR_REQMETER_SINK', message, { cause }));
  }

  /** Runs `callback` once, while recording still works, when the meter closes or the process runs out of work. */
  beforeShutdown(callback: () => void): void {
    this.shutdownHooks.push(callback);
    if (this.open) whenIdle.add(this.flushAtExit);
  }

  flush(timeoutMs: number): Promise<void> {
    return this.closing ?? this.waitForAll(timeoutMs, (sink, deadline) => sink.flush?.(deadline));
  }

  close(timeoutMs: number): Promise<void> {
    this.closing ??= this.shutDown(timeoutMs);
    return this.closing;
  }

  deliveries(): MeterStats['sinks'] {
    return this.all.flatMap((sink) => {
      try {
        return sink.stats ? [{ name: sink.name ?? 'sink', ...sink.stats() }] : [];
      } catch (cause) {
        this.failed(sink, cause);
        return [];
      }
    });
  }

  private async shutDown(timeoutMs: number): Promise<void> {
    if ([...this.inFlight].some((gauge) => gauge.level > 0)) {
      // A server reports that it has closed up to two turns before the requests that it cut off do.
      for (let turns = 0; turns < 2; turns++) await timers.nextTurn();
      this.abortInFlight?.(this);
    }
    this.runShutdownHooks();
    this.open = false;
    this.noteClosed?.();
    whenIdle.delete(this.flushAtExit);
    await this.waitForAll(timeoutMs, (sink, deadline) => (sink.close ? sink.close(deadline) : sink.flush?.(deadline)));
  }

  private runShutdownHooks(): void {
    for (const callback of this.shutdownHooks.splice(0)) callback();
  }

  // The flush gives the process new work, so `beforeExit` fires again. Only new values call for another flush.
  private readonly flushAtExit = async (): Promise<void> => {
    this.runShutdownHooks();
    if (this.recordedAtExit === this.recorded || this.exitFlushes++ >= MAX_EXIT_FLUSHES) return;
    this.recordedAtExit = this.recorded;
    await this.flush(EXIT_TIMEOUT_MS);
  };

  private async waitForAll(timeoutMs: number, start: OutputTask): Promise<void> {
    await Promise.all([...this.all, ...this.logs].map((output) => this.waitFor(output, timeoutMs, start)));
  }

  private async waitFor(sink: Output, timeoutMs: number, start: OutputTask): Promise<void> {
    const deadline = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    // This timer is what keeps the process alive while the sink, whose own handles do not, finishes sending.
    const timedOut = new Promise<void>((resolve) => {
      timer = timers.setTimeout(() => {
        const message = `The "${sink.name ?? 'sink'}" sink did not finish sending within ${timeoutMs} ms`;
        this.report(new ReqmeterError('ERR_REQMETER_TIMEOUT', message));
        deadline.abort();
        resolve();
      }, timeoutMs);
    });
    try {
      await Promise.race([start(sink, deadline.signal), timedOut]);
    } catch (cause) {
      this.failed(sink, cause);
    } finally {
      timers.clearTimeout(timer);
    }
  }
}
