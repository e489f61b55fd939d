// What reqmeter costs a process apart from its requests: at its start, and while it idles.
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, compile, startMeasured, stop } from '../support/processes.js';
import { median, printTable } from '../support/report.js';
import { AGENTS_FOLDER, installAgents, NO_UPLINKS } from './agents.js';
import type { Reading } from './waiting-server.js';

const STARTS = 21;
const IDLE_MS = 30_000;
/** V8 is still compiling and collecting for a while after a start. */
const SETTLE_MS = 10_000;
const PRELOAD = ['--import', 'reqmeter/register'];
const PAGE = { REQMETER_DASHBOARD: 'true' };

interface Way {
  readonly flags?: readonly string[];
  readonly env?: Record<string, string>;
}

function withPreload(env: Way['env']): Way {
  return { flags: PRELOAD, env };
}

/** The time and memory that a server has taken once it listens. */
export async function start(): Promise<void> {
  installAgents();
  const file = compile('requests/waiting-server.ts');
  const ways: Record<string, Way> = {
    bare: {},
    'The preload, with Prometheus': withPreload({ REQMETER_PROMETHEUS: '0' }),
    'The same, with a compile cache': withPreload({ REQMETER_PROMETHEUS: '0', NODE_COMPILE_CACHE: '.cache/compiled' }),
    'The preload, with StatsD': withPreload({ REQMETER_STATSD: 'true' }),
    'The preload, with the page and findings': withPreload({ ...PAGE, REQMETER_DIAGNOSE: 'true' }),
    'dd-trace': { flags: ['--require', `./${AGENTS_FOLDER}/node_modules/dd-trace/init.js`], env: NO_UPLINKS },
  };
  const readings = new Map(Object.keys(ways).map((name) => [name, [] as Reading[]]));
  for (let round = 0; round < STARTS; round++) {
    for (const [name, way] of Object.entries(ways)) {
      const child = startMeasured(file, [], { ...way, isQuiet: true });
      readings.get(name)?.push(await ask<Reading>(child));
      await stop(child);
    }
  }
  const figure = (name: string, key: keyof Reading): number =>
    median(readings.get(name)?.map((each) => each[key]) ?? []);
  const added = (name: string, key: keyof Reading): string => (figure(name, key) - figure('bare', key)).toFixed(0);
  console.log('Added to the start of a node:http server.\n');
  const names = Object.keys(ways).slice(1);
  printTable(
    ['With', 'ms', 'MB resident'],
    names.map((name) => [name, added(name, 'uptimeMs'), added(name, 'residentMb')]),
  );
}

async function idleShare(file: string, way: Way): Promise<string> {
  const child = startMeasured(file, [], { ...way, isQuiet: true });
  // The watch on the event loop runs only while a request is in flight, and the server never answers this one.
  const request = get({ host: '127.0.0.1', port: (await ask<Reading>(child)).port }).on('error', () => {});
  await once(request, 'finish');
  await sleep(SETTLE_MS);
  const before = await ask<Reading>(child, 'reading');
  await sleep(IDLE_MS);
  const after = await ask<Reading>(child, 'reading');
  await stop(child);
  return ((100 * (after.cpuMs - before.cpuMs)) / (after.uptimeMs - before.uptimeMs)).toFixed(2);
}

/** The CPU that a server uses while one request waits. */
export async function idle(): Promise<void> {
  const file = compile('requests/waiting-server.ts');
  const ways = Object.entries({
    'The preload, with the page': withPreload(PAGE),
    'And breakdown': withPreload({ ...PAGE, REQMETER_BREAKDOWN: 'true' }),
    'And findings': withPreload({ ...PAGE, REQMETER_BREAKDOWN: 'true', REQMETER_DIAGNOSE: 'true' }),
  });
  const rows = await Promise.all(ways.map(async ([name, way]) => [name, await idleShare(file, way)]));
  console.log('While one request waits and nothing else happens.\n');
  printTable(['With', 'Percent of a core'], rows);
}
