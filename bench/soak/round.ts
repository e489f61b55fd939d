import { setTimeout as sleep } from 'node:timers/promises';
import type { Fault } from './back-ends/receivers.js';
import { nextRequest } from './mix.js';
import type { Random } from './random.js';
import type { Rig } from './rig.js';

const CONNECTIONS = 32;
/** Longer than the sinks' intervals, so that each of them meets the fault however short the round. */
const MIN_OUTAGE_MS = 1200;

/** Sends `count` requests. With a fault, each back end has it from its own point early on until one late in the round. */
export async function runRound(rig: Rig, random: Random, count: number, fault: Fault | undefined): Promise<void> {
  const { client, backEnds, readers } = rig;
  const waiting: { at: number; wake(): void }[] = [];
  const reached = (percent: number): Promise<void> =>
    new Promise((wake) => waiting.push({ at: Math.floor((count * percent) / 100), wake }));

  async function outage(backEnd: { fail(fault: Fault): void; start(): Promise<void> }, kind: Fault): Promise<void> {
    const [from, until] = [reached(5 + random.below(15)), reached(70 + random.below(20))];
    await from;
    backEnd.fail(kind);
    await Promise.all([until, sleep(MIN_OUTAGE_MS)]);
    await backEnd.start();
  }

  let next = 0;
  async function connection(): Promise<void> {
    // One wrong answer fails the run, and each further one could take a whole timeout.
    while (next < count && client.wrong === 0) {
      for (const { at, wake } of waiting) if (at === next) wake();
      next++;
      await client.send(nextRequest(random));
    }
  }

  const outages = fault ? [...Object.values(backEnds.receivers), readers].map((each) => outage(each, fault)) : [];
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
  for (const { wake } of waiting) wake();
  await Promise.all(outages);
}
