import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Load } from '../support/load.js';
import { type Entry, MeasuredServer } from './measured-server.js';
import type { Usage } from './server.js';

// All the servers are under load all the time, on one core. So each meets the same changes in a shared machine's speed,
// and none idles, which would make V8 shrink its heap and drop its optimised code.

const WINDOW_MS = 2000;

/** How to run a race. */
export interface Pace {
  /** The CPU time that each server gets before it is measured. */
  readonly warmUpSeconds: number;
  readonly windows: number;
  /** How often a comparison repeats the race. */
  readonly runs: number;
  /** Measures at about 1,000 requests a second each, in place of as many as they can take. */
  readonly isSteady: boolean;
}

function usageOf(servers: readonly MeasuredServer[]): Promise<Usage[]> {
  return Promise.all(servers.map((server) => server.ask<Usage>('usage')));
}

async function endAll(loads: readonly Load[]): Promise<void> {
  for (const output of await Promise.all(loads.map((load) => load.end()))) {
    assert.doesNotMatch(output, /Non-2xx|Socket errors/);
  }
}

async function warmUp(servers: readonly MeasuredServer[], seconds: number): Promise<void> {
  const isCold = ({ cpuMicroseconds }: Usage): boolean => cpuMicroseconds < seconds * 1e6;
  while ((await usageOf(servers)).some(isCold)) await sleep(1000);
}

/** Measures entries side by side, and returns each one's CPU microseconds per request, by window. */
export async function race(entries: readonly Entry[], pace: Pace): Promise<number[][]> {
  const servers = await Promise.all(entries.map((entry) => MeasuredServer.start(entry)));
  let loads = servers.map((server) => server.saturate());
  await warmUp(servers, pace.warmUpSeconds);
  if (pace.isSteady) {
    await endAll(loads);
    loads = servers.map((server) => server.loadSteadily());
    await sleep(WINDOW_MS);
  }

  const costs = entries.map((): number[] => []);
  let before = await usageOf(servers);
  for (let window = 0; window < pace.windows; window++) {
    await sleep(WINDOW_MS);
    const after = await usageOf(servers);
    for (const [index, now] of after.entries()) {
      const then = before[index] as Usage;
      costs[index]?.push((now.cpuMicroseconds - then.cpuMicroseconds) / (now.served - then.served));
    }
    before = after;
  }
  await endAll(loads);
  await Promise.all(servers.map((server) => server.verifyAndStop()));
  return costs;
}
