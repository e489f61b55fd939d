import type { Sink } from '@reqmeter/core';
import { checkOptions, expectMeter, type OptionRules, rule } from '@reqmeter/core/kit';
import { loadApi } from './api.js';
import { methodsFromEnvironment } from './conventions.js';
import { createBinder } from './metrics/binder.js';
import { Instruments } from './metrics/instruments.js';
import { isTimedElsewhere } from './neighbour.js';
import { createTracer } from './spans/tracer.js';

/** Options of {@link otel}. */
export interface OtelOptions {
  /** Also makes server and client spans, with W3C Trace Context in and out. Default: `false`. */
  spans?: boolean;
}

const RULES: OptionRules = { spans: rule.boolean };

/**
 * A sink that records through @opentelemetry/api, by the HTTP semantic conventions.
 * The SDK that exports the data may be registered before, later or never.
 *
 * @example
 * const meter = createMeter({ sinks: [otel({ spans: true })] });
 */
export function otel(options?: OtelOptions): Sink {
  checkOptions('otel()', options, RULES);
  const api = loadApi();
  const methods = methodsFromEnvironment();
  const instruments = new Instruments(() => api.metrics.getMeterProvider());
  return expectMeter<Sink>({
    name: 'otel',
    destination: 'the registered SDK',
    bind: createBinder(instruments, { methods, isTimedElsewhere }),
    flush: () => instruments.followProvider(),
    close: () => instruments.close(),
    tracer: createTracer(api, options?.spans ?? false, methods),
  });
}
