import { setImmediate as nextTurn } from 'node:timers/promises';
import { ProxyTracerProvider, SpanStatusCode } from '@opentelemetry/api';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { instrumentFunction, logFields } from 'reqmeter';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { recordedMeter } from '../../packages/core/test/recorded.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
const tracer = provider.getTracer('test');

beforeEach(() => exporter.reset());
afterAll(() => provider.shutdown());

test('nests spans across awaits, and puts the trace ID in the logs of a job', async () => {
  const { meter } = recordedMeter();
  const step = instrumentFunction(logFields, { meter, tracer, name: 'step', tags: { size: 2 } });
  const job = instrumentFunction(() => nextTurn().then(step), { meter, tracer, name: 'job', requestId: true });
  const fields = await job();

  const [inner, outer] = exporter.getFinishedSpans();
  expect([inner.name, inner.attributes, outer.name]).toEqual(['step', { size: '2' }, 'job']);
  expect(inner.parentSpanContext.spanId).toBe(outer.spanContext().spanId);
  expect(outer.status.code).toBe(SpanStatusCode.UNSET);
  expect(fields.traceId).toBe(outer.spanContext().traceId);
});

test('marks the span of a call that throws or rejects', async () => {
  const { meter, faults } = recordedMeter();
  expect(() => instrumentFunction(JSON.parse, { meter, tracer })('{')).toThrow(SyntaxError);
  await expect(instrumentFunction(() => Promise.reject(7), { meter, tracer, name: 'job' })()).rejects.toBe(7);

  const failed = (type) => ({
    status: { code: SpanStatusCode.ERROR },
    attributes: { 'error.type': type },
    events: [{ name: 'exception' }],
  });
  expect(exporter.getFinishedSpans()).toMatchObject([failed('SyntaxError'), failed('_OTHER')]);
  expect(faults).toEqual([]);
});

test('works with no SDK, and logs no trace ID', () => {
  const { meter, metrics } = recordedMeter();
  const idle = new ProxyTracerProvider().getTracer('test');
  expect(instrumentFunction(logFields, { meter, tracer: idle, requestId: () => 'a' })()).toEqual({ requestId: 'a' });
  expect(metrics.counter('logFields.success')).toBe(1);
});
