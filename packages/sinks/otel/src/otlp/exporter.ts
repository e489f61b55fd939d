import { ReqmeterError } from '@reqmeter/core';
import { invalidOption, requireUnbundled } from '@reqmeter/core/kit';
import { HERE } from '../peer.cjs';
import { variable } from './environment.js';

/** The part of the SDK's `PushMetricExporter` that is used. The official exporters have it. */
export interface MetricExporter {
  /** Takes the SDK's `ResourceMetrics`. A `code` of 0 is success. */
  export(metrics: unknown, done: (result: { code: number; error?: Error }) => void): void;
  /** Gives 0 for delta and 1 for cumulative. Default: cumulative. */
  selectAggregationTemporality?(instrumentType: string): number;
  /** Called when the meter closes. */
  shutdown?(): Promise<void>;
}

interface ExporterModule {
  OTLPMetricExporter: new (config: { url?: string }) => MetricExporter;
}

const PROTOBUF = '@opentelemetry/exporter-metrics-otlp-proto';
const JSON_OVER_HTTP = '@opentelemetry/exporter-metrics-otlp-http';

function candidatePackages(): readonly string[] {
  const name = variable('OTEL_EXPORTER_OTLP_METRICS_PROTOCOL')
    ? 'OTEL_EXPORTER_OTLP_METRICS_PROTOCOL'
    : 'OTEL_EXPORTER_OTLP_PROTOCOL';
  const protocol = variable(name);
  if (protocol === undefined) return [PROTOBUF, JSON_OVER_HTTP];
  if (protocol === 'http/protobuf') return [PROTOBUF];
  if (protocol === 'http/json') return [JSON_OVER_HTTP];
  throw invalidOption('otlp()', name, protocol, {
    expected: '"http/protobuf" or "http/json", unless you pass an "exporter"',
  });
}

/** An address without a path is a collector's, which takes metrics at the standard one. */
function metricsUrl(address: string): string {
  const url = new URL(address);
  if (url.pathname === '/') url.pathname = '/v1/metrics';
  return url.href;
}

/** Makes the official exporter for the protocol in force. Without `url`, it reads the address from the environment. */
export function createExporter(url: string | undefined): MetricExporter {
  const candidates = candidatePackages();
  let cause: unknown;
  for (const name of candidates) {
    try {
      // A bundler that followed this would warn every app that uses `otel()` alone of a missing package.
      const { OTLPMetricExporter } = requireUnbundled(name, HERE) as ExporterModule;
      return new OTLPMetricExporter(url === undefined ? {} : { url: metricsUrl(url) });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
      cause ??= error;
    }
  }
  const message = `otlp() needs a package that is not installed. Run: npm install ${candidates[0]} @opentelemetry/api. In a bundle, import it and pass an "exporter".`;
  throw new ReqmeterError('ERR_REQMETER_MISSING_PEER', message, { cause });
}
