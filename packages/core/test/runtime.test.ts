import { getHeapStatistics } from 'node:v8';
import { collectRuntimeMetrics } from 'reqmeter';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { startScript } from '../../../test/support/processes.js';
import { shareFakeTimers } from '../../../test/support/timers.js';
import { recordedMeter } from './recorded.js';

function useFakeTimers() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  shareFakeTimers('setInterval', 'clearInterval');
  onTestFinished(() => void vi.useRealTimers());
}

const cpuSeconds = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6;

describe('collectRuntimeMetrics', () => {
  test('reads memory and CPU at once, with the tags but not the prefix of a child', () => {
    const { meter, metrics, faults } = recordedMeter({ service: 'shop' });
    const cpuBefore = cpuSeconds();
    collectRuntimeMetrics(meter.child({ prefix: 'app', tags: { worker: 1 } }));

    expect(metrics.counter('process.starts', { service: 'shop', worker: 1 })).toBe(1);
    expect(metrics.counter('process.cpu.time')).toBeGreaterThanOrEqual(cpuBefore - 1e-6);
    expect(metrics.counter('process.cpu.time')).toBeLessThanOrEqual(cpuSeconds() + 1e-6);
    expect(metrics.gauge('nodejs.heap.limit')).toBe(getHeapStatistics().heap_size_limit);
    expect(metrics.gauge('v8js.memory.heap.used', { 'v8js.heap.space.name': 'old_space' })).toBeGreaterThan(1e6);
    expect(metrics.gauge('process.memory.usage')).toBeGreaterThan(metrics.gauge('nodejs.heap.used'));
    expect(faults).toEqual([]);
  });

  test('shows a stall that begins right after a reading, and forgets it later', async () => {
    const { meter, metrics } = recordedMeter();
    collectRuntimeMetrics(meter, { intervalMs: 50 });
    const until = performance.now() + 300;
    while (performance.now() < until);

    const seen = (name) => metrics.measurements(name).map(({ value }) => Number(value));
    await expect.poll(() => Math.max(...seen('nodejs.eventloop.delay.max'))).toBeGreaterThan(0.27);
    const stall = Math.max(...seen('nodejs.eventloop.delay.max'));
    expect(stall).toBeLessThan(30);
    expect(Math.max(...seen('nodejs.eventloop.utilization'))).toBeGreaterThan(0.5);
    expect(metrics.counter('nodejs.eventloop.time', { 'nodejs.eventloop.state': 'active' })).toBeGreaterThan(0.29);
    await expect.poll(() => metrics.gauge('nodejs.eventloop.delay.max')).toBeLessThan(stall);
  });

  test('replaces the figures of start-up long before the first interval ends', async () => {
    const { meter, metrics } = recordedMeter();
    collectRuntimeMetrics(meter, { intervalMs: 3_600_000 });
    const readings = (name) => metrics.measurements(name).length;
    await expect.poll(() => readings('nodejs.eventloop.delay.max'), { timeout: 10_000 }).toBe(1);
    expect([readings('nodejs.eventloop.utilization'), readings('process.cpu.utilization')]).toEqual([2, 2]);
    await meter.close();
  });

  test('runs once however often it is started, and restarts without counting anything again', () => {
    useFakeTimers();
    const { meter, metrics } = recordedMeter();
    const stop = collectRuntimeMetrics(meter);
    collectRuntimeMetrics(meter.child());
    vi.advanceTimersByTime(10_000);
    expect(metrics.measurements('process.uptime')).toHaveLength(2);

    stop();
    expect(vi.getTimerCount()).toBe(0);
    collectRuntimeMetrics(meter);
    stop();
    vi.advanceTimersByTime(10_000);
    expect(metrics.measurements('process.uptime')).toHaveLength(4);
    expect(metrics.counter('process.starts')).toBe(1);
    expect(metrics.counter('process.cpu.time')).toBeLessThanOrEqual(cpuSeconds() + 1e-6);
  });

  test('takes a last reading, counts the exit and ends when the meter closes', async () => {
    useFakeTimers();
    const { meter, metrics } = recordedMeter();
    collectRuntimeMetrics(meter);
    await meter.close();
    await meter.close();
    expect(metrics.counter('process.exits')).toBe(1);
    expect(metrics.measurements('process.uptime')).toHaveLength(2);
    expect(vi.getTimerCount()).toBe(0);
  });

  test('records nothing once stopped, or while muted', async () => {
    const stopped = recordedMeter();
    collectRuntimeMetrics(stopped.meter)();
    stopped.metrics.reset();
    await stopped.meter.close();
    const muted = recordedMeter({ enabled: false });
    collectRuntimeMetrics(muted.meter);
    expect([...stopped.metrics.measurements(), ...muted.metrics.measurements()]).toEqual([]);
  });

  test('reports a reading that fails, and takes the others', () => {
    const rss = vi.spyOn(process.memoryUsage, 'rss').mockImplementation(() => {
      throw new Error('EMFILE');
    });
    const { meter, metrics, faults } = recordedMeter();
    collectRuntimeMetrics(meter);
    rss.mockRestore();
    expect(faults).toMatchObject([{ code: 'ERR_REQMETER_RUNTIME' }]);
    expect(metrics.gauge('nodejs.heap.used')).toBeGreaterThan(0);
  });

  test('refuses bad arguments', () => {
    expect(() => collectRuntimeMetrics({})).toThrow('a meter from createMeter()');
    expect(() => collectRuntimeMetrics(recordedMeter().meter, { intervalMs: 0 })).toThrow('"intervalMs"');
  });

  test('lets a process end by itself, having recorded its collections, one start and one exit', async () => {
    const script = startScript(
      `import { createRequire } from 'node:module';
      import { collectRuntimeMetrics, createMeter } from 'reqmeter';
      const bind = ({ name, tags }) => ({ record: () => console.log(name, ...Object.values(tags)) });
      const meter = createMeter({ sinks: [{ bind }] });
      collectRuntimeMetrics(meter);
      createRequire(import.meta.url)('reqmeter').collectRuntimeMetrics(meter);
      gc();
      gc({ type: 'minor' });
      setTimeout(() => {}, 30);`,
      { env: { NODE_OPTIONS: '--expose-gc' } },
    );
    expect(await script.exited, script.stderr).toBe(0);
    expect(script.stdout.match(/process\.(starts|exits)/g)).toEqual(['process.starts', 'process.exits']);
    expect(script.stdout).toContain('v8js.gc.duration major');
    expect(script.stdout).toContain('v8js.gc.duration minor');
  });
});
