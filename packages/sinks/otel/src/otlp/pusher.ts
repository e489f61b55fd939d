import type { Attributes } from '@opentelemetry/api';
import { type DeliveryCounters, oneAtATime, reasonOf, runAsOwnCalls, timers, within } from '@reqmeter/core/kit';
import { type Api, loadApi, SCOPE_NAME, SUPPRESS_TRACING } from '../api.js';
import { TEMPORALITY } from './data.js';
import type { MetricExporter } from './exporter.js';
import type { Totals } from './totals.js';

/** How a {@link Pusher} runs. */
export interface PushSettings {
  readonly resource: Attributes;
  readonly intervalMs: number;
  readonly timeoutMs: number;
}

type Result = Parameters<Parameters<MetricExporter['export']>[1]>[0];

const SUCCESS = 0;

/** An exporter of the app's own may do without the API. */
function apiIfInstalled(): Api | undefined {
  try {
    return loadApi();
  } catch {
    return undefined;
  }
}

/** The official exporters put the HTTP status or gRPC code of a refusal in `code`. */
function causeOf(error: Error | undefined): string {
  return typeof (error as { code?: unknown } | undefined)?.code === 'number' ? 'rejected' : 'unavailable';
}

/** Hands the totals to an exporter, on an interval and on demand. There is no queue, and the exporter does the retrying. */
export class Pusher {
  /** Exports that overlapped could arrive out of order. */
  readonly push: () => Promise<void> = oneAtATime(() => this.deliver());
  private readonly api = apiIfInstalled();
  private readonly timer: NodeJS.Timeout;
  private readonly totals: Totals;
  private readonly exporter: MetricExporter;
  private readonly counters: DeliveryCounters;
  private readonly settings: PushSettings;

  constructor(totals: Totals, exporter: MetricExporter, counters: DeliveryCounters, settings: PushSettings) {
    this.totals = totals;
    this.exporter = exporter;
    this.counters = counters;
    this.settings = settings;
    this.timer = timers.setInterval(this.push, settings.intervalMs).unref();
  }

  async close(): Promise<void> {
    timers.clearInterval(this.timer);
    await this.push();
    await this.exporter.shutdown?.();
  }

  private async deliver(): Promise<void> {
    const { counters, exporter, settings } = this;
    const startedAt = performance.now();
    let points = 0;
    try {
      const metrics = this.totals.collect(
        (type) => exporter.selectAggregationTemporality?.(type) ?? TEMPORALITY.cumulative,
      );
      points = metrics.reduce((all, { dataPoints }) => all + dataPoints.length, 0);
      if (points === 0) return;
      counters.created += points;
      const scopeMetrics = [{ scope: { name: SCOPE_NAME, version: '' }, metrics }];
      const result = await within(
        settings.timeoutMs,
        this.send({ resource: { attributes: settings.resource }, scopeMetrics }),
      );
      if (result === undefined) counters.dropped(points, 'timeout', new Error(`no answer in ${settings.timeoutMs} ms`));
      else if (result.code === SUCCESS) counters.sent(points, performance.now() - startedAt);
      else counters.dropped(points, causeOf(result.error), result.error && new Error(reasonOf(result.error)));
    } catch (error) {
      if (points > 0) counters.dropped(points, 'unavailable', new Error(reasonOf(error)));
      else counters.warn('ERR_REQMETER_SINK', `could not collect its totals: ${reasonOf(error)}`);
    }
  }

  /** Neither reqmeter nor a tracing SDK is to take the export for a call of the app's. */
  private send(resourceMetrics: unknown): Promise<Result> {
    const { api } = this;
    const send = (): Promise<Result> =>
      runAsOwnCalls(() => new Promise((resolve) => this.exporter.export(resourceMetrics, resolve)));
    return api ? api.context.with(api.ROOT_CONTEXT.setValue(SUPPRESS_TRACING, true), send) : send();
  }
}
