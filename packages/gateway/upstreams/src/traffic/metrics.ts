import type { BoundInstrument, Instrument, Meter } from '@reqmeter/core';
import { timers } from '@reqmeter/core/kit';

/** Why a request got no whole response. */
export type DropCause = 'no_peers' | 'timeout' | 'peer_failed' | 'invalid_request';

/** The `upstream.*` metrics of one upstream. */
export class UpstreamMetrics {
  readonly retried: BoundInstrument;
  readonly peers: BoundInstrument;
  private readonly sentCount: BoundInstrument;
  private readonly droppedCount: Instrument;
  private readonly duration: Instrument;
  /** By status class, of which there are ten at most. */
  private readonly durations = new Map<number | string, BoundInstrument>();
  private readonly timer: NodeJS.Timeout;
  private sumMs = 0;
  private maxMs = 0;

  constructor(meter: Meter, upstream: string, intervalMs: number) {
    const declare = (type: 'counter' | 'gauge' | 'timing', name: string, help: string): Instrument =>
      meter.declare({ name: `upstream.${name}`, type, help, tags: { upstream } });

    this.duration = declare('timing', 'request.duration', 'Duration of requests to an upstream, retries included.');
    this.sentCount = declare('counter', 'requests.sent', 'Requests that a peer answered in full.').with();
    this.retried = declare('counter', 'requests.retried', 'Times that a request went to another peer.').with();
    this.droppedCount = declare('counter', 'requests.dropped', 'Requests that no peer answered in full.');
    this.peers = declare('gauge', 'peers', 'Peers in the active snapshot.').with();
    const sum = declare('gauge', 'latency_sum_ms', 'Total duration of the requests sent in the last interval.').with();
    const max = declare('gauge', 'latency_max_ms', 'Longest of the requests sent in the last interval.').with();

    this.peers.record(0);
    this.timer = timers
      .setInterval(() => {
        sum.record(this.sumMs);
        max.record(this.maxMs);
        this.sumMs = 0;
        this.maxMs = 0;
      }, intervalMs)
      .unref();
  }

  sent(status: number, elapsedMs: number): void {
    this.sentCount.record(1);
    this.time(Math.floor(status / 100), elapsedMs);
    this.sumMs += elapsedMs;
    this.maxMs = Math.max(this.maxMs, elapsedMs);
  }

  dropped(cause: DropCause, elapsedMs: number): void {
    this.droppedCount.record(1, { cause });
    this.time('error', elapsedMs);
  }

  aborted(elapsedMs: number): void {
    this.time('aborted', elapsedMs);
  }

  stop(): void {
    timers.clearInterval(this.timer);
  }

  private time(outcome: number | 'error' | 'aborted', elapsedMs: number): void {
    let series = this.durations.get(outcome);
    if (series === undefined) {
      series = this.duration.with({ status_class: typeof outcome === 'number' ? `${outcome}xx` : outcome });
      this.durations.set(outcome, series);
    }
    series.record(elapsedMs);
  }
}
