// One measured process: how long the dashboard holds the event loop. Its argument is the number of series.
import assert from 'node:assert/strict';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createMeter } from 'reqmeter';
import { dashboard } from 'reqmeter/dashboard';

/** The longest that the event loop was held, in milliseconds. */
export interface DashboardHolds {
  recording: number;
  reading: number;
}

const STEP_MS = 5000;
/** Enough for frames to age into the next tier. */
const STEPS = 240;
const VALUES_PER_TURN = 200;
const count = Number(process.argv[2]);

// Twenty minutes pass in seconds.
const start = Date.now();
let now = start;
Date.now = () => now;

const board = dashboard({ authorize: () => true });
createMeter({ sinks: [board] });
// Bound directly, so that a tenth of them can pass for requests, which the page has the most to say about.
const recorders = Array.from({ length: count }, (_, index) => {
  const tags = { method: 'GET', route: `/route/${index}/:id`, status: '200', status_class: '2xx' };
  const name = index % 10 === 0 ? 'http.server.request.duration' : `${index % 2 ? 'own' : 'http.server'}.${index % 10}`;
  return board.bind({ name, type: 'timing', tags, overflow: false });
});

/** In CPU time, so that a pause of the whole machine is not taken for a hold. */
async function longestHold(work: () => Promise<void>): Promise<number> {
  let before = process.cpuUsage();
  let longest = 0;
  function look(): void {
    const { user, system } = process.cpuUsage(before);
    longest = Math.max(longest, (user + system) / 1000);
    before = process.cpuUsage();
  }
  let timer = setImmediate(function watch() {
    look();
    timer = setImmediate(watch);
  });
  await work();
  clearImmediate(timer);
  look();
  return longest;
}

async function read(url: string): Promise<string> {
  let body = '';
  const res = {
    writeHead: (status: number) => assert.equal(status, 200),
    end(text: string) {
      body = text;
    },
  };
  await board.handler({ method: 'GET', url, headers: {} } as IncomingMessage, res as unknown as ServerResponse);
  return body;
}

const recording = await longestHold(async () => {
  for (let step = 0; step < STEPS; step++, now += STEP_MS) {
    for (const [index, recorder] of recorders.entries()) {
      recorder?.record(1 + (((index + step) * 7919) % 1000) / 3, 1);
      if (index % VALUES_PER_TURN === 0) await nextTurn();
    }
  }
});

const reading = await longestHold(async () => {
  const query = `measurement=http.server.request.duration&aggregateFunction=count&start=${start - STEP_MS}&end=${now}`;
  const { values } = JSON.parse(await read(`/analytics?${query}&group_by=1d`));
  const counted = values.reduce((sum: number, { value }: { value: number }) => sum + value, 0);
  assert.equal(counted, (count / 10) * STEPS, 'The dashboard lost values');
  for (const url of ['/measurements', '/?part=overview', '/?part=overview&range=24h']) {
    await nextTurn();
    await read(url);
  }
});

process.on('disconnect', () => process.exit()).send?.({ recording, reading } satisfies DashboardHolds);
