import { type AccessLogEntry, createMeter, type MeterOptions, type ReqmeterError } from 'reqmeter';
import type { Series } from 'reqmeter/kit';
import { expect } from 'vitest';

/** A meter and an access log that keep everything, through nothing but the public `Sink` interface. */
export function observe(meterOptions: MeterOptions = {}) {
  const values: { series: Series; value: number }[] = [];
  const active = new Map<Series, number>();
  const logs: AccessLogEntry[] = [];
  const faults: ReqmeterError[] = [];
  const meter = createMeter({
    onError: (fault) => faults.push(fault),
    ...meterOptions,
    sinks: [
      ...(meterOptions.sinks ?? []),
      {
        bind: (series) => ({
          record(value) {
            if (series.name === 'http.server.active_requests') active.set(series, value);
            else values.push({ series, value });
          },
        }),
      },
    ],
  });
  const named = (name: string) => values.filter(({ series }) => series.name === name);
  const seen = {
    meter,
    logs,
    faults,
    options: { meter, accessLog: (entry: AccessLogEntry) => void logs.push(entry) },
    values: (name: string) => named(name).map(({ value }) => value),
    tags: (name = 'http.server.requests') => named(name).map(({ series }) => series.tags),
    inFlight: () => [...active.values()].reduce((sum, value) => sum + value, 0),
    /** Waits until exactly `count` requests are recorded and none is in flight, and returns their tags. */
    async settled(count = 1) {
      await expect.poll(() => [seen.tags().length, seen.inFlight()]).toEqual([count, 0]);
      return seen.tags();
    },
    async routes(count = 1) {
      return (await seen.settled(count)).map((tags) => tags.route);
    },
  };
  return seen;
}

/** A promise with its resolver, to hold a handler at a chosen point. */
export function signal<T = void>() {
  let fire: (value: T) => void = () => {};
  const fired = new Promise<T>((resolve) => {
    fire = resolve;
  });
  return { fire, fired };
}

export const UUID4 = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
