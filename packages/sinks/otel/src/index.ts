export { type OtelOptions, otel } from './otel.js';
export type { MetricExporter } from './otlp/exporter.js';
export { type OtlpOptions, otlp } from './otlp/sink.js';
