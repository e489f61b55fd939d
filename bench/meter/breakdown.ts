// One measured process: what `breakdown` adds. Requests have no socket, so that the kernel's noise does not hide it.
import assert from 'node:assert/strict';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { setImmediate as turn } from 'node:timers/promises';
import { createMeter, timePart, wrap } from 'reqmeter';
import { prometheus } from 'reqmeter/prometheus';

/** What the process reports: CPU nanoseconds, one figure for each round. */
export interface BreakdownCost {
  perRequest: number[];
  perCall: number[];
  perCallWhenOff: number[];
}

const REQUESTS = 5000;
const ROUNDS = 41;
const WARM_UP_ROUNDS = 10;
const FEW_CALLS = 2;
const MANY_CALLS = 42;

const socket = new Socket();
const scrapes = prometheus();
const meter = createMeter({ sinks: [scrapes] });
const nothing = (): void => {};

function subject(breakdown: boolean, calls: number): () => Promise<number> {
  function answer(_req: IncomingMessage, res: ServerResponse): void {
    for (let call = 0; call < calls; call++) timePart(call % 2 === 0 ? 'db' : 'cache', nothing);
    res.end().emit('finish');
  }
  const handler = wrap(answer, { meter, breakdown, route: '/users/:id' });
  return async () => {
    const before = process.cpuUsage();
    for (let sent = 0; sent < REQUESTS; sent++) {
      const req = Object.assign(new IncomingMessage(socket), { method: 'GET', url: '/users/1' });
      handler(req, new ServerResponse(req));
      if (sent % 100 === 99) await turn();
    }
    const { user, system } = process.cpuUsage(before);
    return ((user + system) * 1000) / REQUESTS;
  };
}

const subjects = [
  subject(false, FEW_CALLS),
  subject(true, FEW_CALLS),
  subject(false, MANY_CALLS),
  subject(true, MANY_CALLS),
];
const cost: BreakdownCost = { perRequest: [], perCall: [], perCallWhenOff: [] };
for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
  const figures: number[] = [];
  for (const measure of subjects) figures.push(await measure());
  const [offFew = 0, onFew = 0, offMany = 0, onMany = 0] = figures;
  if (round < 0) continue;
  cost.perRequest.push(onFew - offFew);
  cost.perCall.push((onMany - onFew) / (MANY_CALLS - FEW_CALLS));
  cost.perCallWhenOff.push((offMany - offFew) / (MANY_CALLS - FEW_CALLS));
}

const recorded = /part_duration_seconds_count\{.*part="db".*\} (\d+)/.exec(await scrapes.render())?.[1];
assert.equal(Number(recorded), 2 * REQUESTS * (ROUNDS + WARM_UP_ROUNDS));
process.on('disconnect', () => process.exit()).send?.(cost);
