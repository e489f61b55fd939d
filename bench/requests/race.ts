import assert from 'node:assert/strict';
import type { Load } from '../support/processes.js';
import { type Entry, MeasuredServer } from './measured-server.js';
import type { Usage } from './server.js';

// A shared machine's speed can halve from one second to the next, so entries take turns much faster than that.
const SLICE_MS = 40;
const SLICES_PER_ROUND = 25;
const WARM_UP_MS = 3000;
/** One process may be compiled more luckily than the next, so each is replaced after a few rounds. */
const ROUNDS_PER_PROCESS = 3;

/** One round: a second of load on each server. Returns each one's CPU microseconds per request. */
async function round(servers: readonly MeasuredServer[], loads: readonly Load[]): Promise<number[]> {
  const usage = (): Promise<Usage[]> => Promise.all(servers.map((server) => server.ask<Usage>('usage')));
  const before = await usage();
  for (let slice = 0; slice < SLICES_PER_ROUND; slice++) {
    for (const load of slice % 2 === 0 ? loads : loads.toReversed()) await load.run(SLICE_MS);
  }
  return (await usage()).map((after, index) => {
    const { cpuMicroseconds, served } = before[index] as Usage;
    return (after.cpuMicroseconds - cpuMicroseconds) / (after.served - served);
  });
}

/** Measures entries side by side, and returns each one's CPU microseconds per request, by round. */
export async function race(entries: readonly Entry[], rounds: number): Promise<number[][]> {
  const results: number[][] = [];
  while (results.length < rounds) {
    const servers = await Promise.all(entries.map((entry) => MeasuredServer.start(entry)));
    const loads = servers.map((server) => server.load());
    for (const load of loads) await load.run(WARM_UP_MS);
    const until = Math.min(results.length + ROUNDS_PER_PROCESS, rounds);
    while (results.length < until) results.push(await round(servers, loads));
    for (const load of loads) assert.doesNotMatch(await load.end(), /Non-2xx|Socket errors/);
    for (const server of servers) await server.verify().finally(() => server.stop());
  }
  return entries.map((_, index) => results.map((costs) => costs[index] as number));
}

/** What one entry adds to another, round by round. */
export function added(entry: readonly number[], bare: readonly number[]): number[] {
  return entry.map((value, index) => value - (bare[index] as number));
}
