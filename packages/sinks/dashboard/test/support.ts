import { createServer } from 'node:http';
import { createMeter } from 'reqmeter';
import { dashboard } from 'reqmeter/dashboard';
import { onTestFinished, vi } from 'vitest';
import { listen } from '../../../../test/support/servers.js';

export const NOON = Date.parse('2026-05-29T12:00:00Z');
export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

/** Repeatable numbers from 0 to 1. */
export function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** An open dashboard on a real server, with its meter and a clock that stands at NOON until `at` moves it. */
export async function startDashboard(options = {}, meterOptions = {}) {
  vi.useFakeTimers({ toFake: ['Date'], now: NOON });
  onTestFinished(() => {
    vi.useRealTimers();
  });
  const board = dashboard({ authorize: () => true, ...options });
  const meter = createMeter({ ...meterOptions, sinks: [board] });
  const { url } = await listen(createServer(board.handler));
  const get = async (path: string) => (await fetch(url + path)).json();
  const defaults = { measurement: 'work', aggregateFunction: 'count', start: NOON, end: NOON + HOUR, group_by: '1h' };
  const search = (parameters) => new URLSearchParams({ ...defaults, ...parameters });
  const query = (parameters = {}) => get(`/analytics?${search(parameters)}`);
  return {
    board,
    meter,
    url,
    get,
    search,
    query,
    values: async (parameters = {}) => (await query(parameters)).values.map(({ value }) => value),
    overview: (parameters = {}) => get(`/?${new URLSearchParams({ part: 'overview', ...parameters })}`),
    at: (time: number) => vi.setSystemTime(time),
  };
}
