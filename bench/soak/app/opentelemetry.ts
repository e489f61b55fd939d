// The real SDK, with small exporters that post to the stand-in collector.
import { request } from 'node:http';
import { metrics, SpanKind } from '@opentelemetry/api';
import { type ExportResult, ExportResultCode } from '@opentelemetry/core';
import { MeterProvider, PeriodicExportingMetricReader, type ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { BatchSpanProcessor, NodeTracerProvider, type SpanProcessor } from '@opentelemetry/sdk-trace-node';
import { HOST, type OtelTotals, sum } from '../protocol.js';

const done = async (): Promise<void> => {};

function totalsOf({ scopeMetrics }: ResourceMetrics): OtelTotals {
  const total = (name: string): number => {
    const metric = scopeMetrics.flatMap((scope) => scope.metrics).find(({ descriptor }) => descriptor.name === name);
    return sum(metric?.dataPoints.map(({ value }) => (typeof value === 'number' ? value : value.count)) ?? []);
  };
  return { requests: total('http.server.request.duration'), active: total('http.server.active_requests') };
}

/** Registers both providers. */
export function startOpenTelemetry(port: number) {
  function post(path: string, body: unknown, finish: (result: ExportResult) => void): void {
    let code = ExportResultCode.FAILED;
    request({ host: HOST, port, path, method: 'POST', agent: false, signal: AbortSignal.timeout(1000) })
      .on('response', (res) => {
        code = ExportResultCode.SUCCESS;
        res.resume();
      })
      .on('error', () => {})
      .on('close', () => finish({ code }))
      .end(JSON.stringify(body));
  }

  // The SDK's batch queue drops spans while the collector is away, so they are counted before it.
  const spans = { started: 0, ended: 0, server: 0 };
  const counter: SpanProcessor = {
    onStart: () => spans.started++,
    onEnd({ kind }) {
      spans.ended++;
      if (kind === SpanKind.SERVER) spans.server++;
    },
    forceFlush: done,
    shutdown: done,
  };
  const batcher = new BatchSpanProcessor({
    export: (batch, finish) => post('/spans', batch.length, finish),
    shutdown: done,
  });
  const reader = new PeriodicExportingMetricReader({
    exportIntervalMillis: 2000,
    exporter: { export: (all, finish) => post('/metrics', totalsOf(all), finish), forceFlush: done, shutdown: done },
  });
  const tracerProvider = new NodeTracerProvider({ spanProcessors: [counter, batcher] });
  const meterProvider = new MeterProvider({ readers: [reader] });
  tracerProvider.register();
  metrics.setGlobalMeterProvider(meterProvider);

  // These reject when the collector is away.
  return {
    spans,
    flush: () => Promise.allSettled([tracerProvider.forceFlush(), meterProvider.forceFlush()]),
    close: () => Promise.allSettled([tracerProvider.shutdown(), meterProvider.shutdown()]),
  };
}
