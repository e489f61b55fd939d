import { createServer } from 'node:http';
import { collectRuntimeMetrics, createMeter, instrumentOutgoing } from 'reqmeter';
import { graphite } from 'reqmeter/graphite';
import { prometheus } from 'reqmeter/prometheus';
import { statsd } from 'reqmeter/statsd';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen } from '../support/servers.js';
import { meterWith, streamReceiver, udpReceiver } from '../support/statsd.js';

describe('a set-up that runs again', () => {
  async function setUp(services: string[]) {
    const receiver = await udpReceiver();
    const meters = services.map((service) => {
      const { meter } = meterWith(statsd({ port: receiver.port }), { service });
      onTestFinished(collectRuntimeMetrics(meter));
      onTestFinished(instrumentOutgoing({ meter, forwardTo: [] }));
      return meter;
    });
    const { url } = await listen(createServer((_req, res) => res.end()));
    await (await fetch(url)).text();
    for (const meter of meters) await meter.close();
    const sent = (part: string) => receiver.lines().flatMap((line) => (line.includes(part) ? line.split('.')[0] : []));
    await expect.poll(() => sent('process.exits').at(-1)).toBe(services.at(-1));
    return ['.outgoing.', 'process.starts', 'process.exits'].map(sent);
  }

  test('takes over the outgoing calls and the runtime', async () => {
    expect(await setUp(Array(12).fill('shop'))).toEqual(Array(3).fill(['shop']));
  });

  test('stands beside a meter with other tags', async () => {
    expect(await setUp(['shop', 'bank'])).toEqual(Array(3).fill(['shop', 'bank']));
  });
});

describe('under fake timers', () => {
  function useFakeTimers() {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
  }

  test('nothing is left on the fake clock, and every sink flushes, scrapes and closes', async () => {
    const [udp, tcp] = [await udpReceiver(), await streamReceiver()];
    useFakeTimers();
    const metrics = prometheus();
    const meter = createMeter({ sinks: [statsd({ port: udp.port }), graphite({ port: tcp.port }), metrics] });
    collectRuntimeMetrics(meter);
    meter.increment('orders');
    expect(vi.getTimerCount()).toBe(0);
    expect(await metrics.render()).toContain('orders_total 1');
    await meter.close();
    vi.useRealTimers();
    await expect
      .poll(() => [...udp.lines(), ...tcp.lines()].filter((line) => line.startsWith('orders')))
      .toHaveLength(2);
  });

  test('a record does not stop later ones from being sent', async () => {
    const udp = await udpReceiver();
    const { meter } = meterWith(statsd({ port: udp.port, flushIntervalMs: 5 }));
    useFakeTimers();
    meter.increment('during');
    vi.useRealTimers();
    meter.increment('after');
    await expect.poll(udp.lines).toEqual(['during:1|c', 'after:1|c']);
  });
});
