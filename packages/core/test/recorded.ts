import { createMeter, type MeterOptions, type ReqmeterError } from 'reqmeter';
import { recordingSink } from 'reqmeter/testing';
import { onTestFinished } from 'vitest';

/** A meter that is closed when the current test ends, with what it recorded and the faults it reported. */
export function recordedMeter(options: MeterOptions = {}) {
  const metrics = recordingSink();
  const faults: ReqmeterError[] = [];
  const meter = createMeter({ sinks: [metrics], onError: (fault) => faults.push(fault), ...options });
  onTestFinished(() => meter.close());
  return { meter, metrics, faults };
}
