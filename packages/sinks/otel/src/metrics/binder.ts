import type { Sink } from '@reqmeter/core';
import { CpuModes } from './cpu.js';
import { bindCustom } from './custom.js';
import { bindHttp, type HttpRules, isHttpMetric } from './http.js';
import type { Instruments } from './instruments.js';

/** The `bind` of both sinks, which is why their output is the same. */
export function createBinder(instruments: Instruments, rules: HttpRules): Sink['bind'] {
  const cpu = new CpuModes(instruments);
  return (series) =>
    isHttpMetric(series) ? bindHttp(series, instruments, rules) : (cpu.bind(series) ?? bindCustom(series, instruments));
}
