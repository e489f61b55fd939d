import { messageOf, ReqmeterError } from '../kit/errors.js';
import type { Report } from '../kit/faults.js';
import type { CallSpan, OutgoingCall, RequestSpan } from '../meter/tracer.js';
import type { ClientMetrics } from './client-metrics.js';
import type { HostFilter } from './forward-to.js';

/** What one `instrumentOutgoing` asks for. */
export interface SetUp {
  readonly metrics: ClientMetrics | undefined;
  readonly forwardsTo: HostFilter;
  readonly report: Report;
}

/** The set-ups in force, acting as one. It never changes, so a call in flight ends with those it began with. */
export class SetUps {
  readonly all: readonly SetUp[];

  constructor(all: readonly SetUp[]) {
    this.all = all;
  }

  forwardsTo(call: OutgoingCall): boolean {
    return this.all.some((setUp) => setUp.forwardsTo(call));
  }

  startSpan(call: OutgoingCall, parent: RequestSpan | undefined): CallSpan | undefined {
    for (const { metrics } of this.all) {
      const sink = metrics?.scope.registry.sinks.all.find((each) => each.tracer?.startCall);
      if (!sink || !metrics?.scope.isRecording()) continue;
      try {
        return sink.tracer?.startCall?.(call, parent);
      } catch (cause) {
        metrics.scope.registry.sinks.failed(sink, cause);
      }
    }
    return undefined;
  }

  record(call: OutgoingCall, durationMs: number): void {
    // A child counts as its parent: recording with both would count the call twice in the same sinks.
    const recorded: unknown[] = [];
    for (const { metrics } of this.all) {
      if (!metrics || recorded.includes(metrics.scope.registry) || !metrics.scope.isRecording()) continue;
      recorded.push(metrics.scope.registry);
      metrics.record(call, durationMs);
    }
  }

  /** Reports what should never happen, so that it does not reach the app. */
  failed(cause: unknown): void {
    const message = `Could not instrument an outgoing call: ${messageOf(cause)}`;
    this.all[0]?.report(new ReqmeterError('ERR_REQMETER_INTERNAL', message, { cause }));
  }
}
