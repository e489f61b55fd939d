import type { Catalog } from '../history/catalog.js';
import type { Timeline } from './timeline.js';
import type { Line, MetricChart } from './types.js';

const RUNTIME_NAME = /^(nodejs\.|v8js\.|process\.(memory\.usage$|cpu\.|uptime$|starts$|exits$))/;

/** Gauges that share a chart, by the label of their line. */
const GAUGE_CHARTS = [
  {
    name: 'Event loop delay',
    unit: 's',
    gauges: { p50: 'nodejs.eventloop.delay.p50', p99: 'nodejs.eventloop.delay.p99', max: 'nodejs.eventloop.delay.max' },
  },
  { name: 'Utilisation', unit: '1', gauges: { loop: 'nodejs.eventloop.utilization', CPU: 'process.cpu.utilization' } },
  { name: 'Memory', unit: 'By', gauges: { resident: 'process.memory.usage', heap: 'nodejs.heap.used' } },
];

/** True for the metrics of `collectRuntimeMetrics`. */
export function isRuntimeMetric(name: string): boolean {
  return RUNTIME_NAME.test(name);
}

/** The few runtime figures that explain a slow service. A search on the page finds the rest. */
export async function describeRuntime(catalog: Catalog, timeline: Timeline): Promise<MetricChart[]> {
  const charts: MetricChart[] = [];
  for (const { name, unit, gauges } of GAUGE_CHARTS) {
    const lines: Line[] = [];
    for (const [label, gauge] of Object.entries(gauges)) {
      const series = catalog.find(gauge, 'gauge')?.series.at(-1);
      if (series) lines.push(await timeline.level(label, series));
    }
    if (lines.length > 0) charts.push({ name, type: 'gauge', unit, lines });
  }
  const pauses = catalog.find('v8js.gc.duration', 'timing');
  if (pauses) {
    charts.push({ name: 'GC pauses', type: 'timing', unit: 'ms', lines: await timeline.percentiles(pauses.series) });
  }
  return charts;
}
